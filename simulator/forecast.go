package simulator

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/cmat"
	"example.com/retune/simulator/internal/model"
)

// A Forecast gives the figures of some samples on a lattice after its qubits' frequencies have
// drifted a little, in a tenth of the time of playing them. It plays the core anew. Each cluster's
// states are taken to the first order in the drifts, and so what it loses to the second. It is safe
// for concurrent use.
type Forecast struct {
	// These are what was played, with the drives resolved.
	setup   Setup
	driving [][]complex128
	frame   Frame

	frequenciesGHz map[string]float64 // dressed, by qubit
	// reachGHz bounds how far any two frequencies, carriers among them, may have moved apart.
	reachGHz float64

	// core is its final states, on the rows of the model that the clusters' effects have.
	core cmat.Matrix
	rows []int

	pairs    []pairZZ
	clusters []clusterForecast
}

// A clusterForecast depends on the drift of each of its qubits, in units of the reach.
type clusterForecast struct {
	qubits []string
	// forms are each part of a [loss], as a quadratic form in (1, drifts).
	forms [len(loss{})]*mat.SymDense
	// slopes are those of what its effect adds, by qubit. Its phases hardly move.
	effect effect
	slopes [][]complex128
	// collisions are the mixings that some drift within the reach would upset.
	collisions []model.Mixing
}

// The slopes are differences over this share of the reach.
const probeShare = 0.03

// Foreseeable reports whether the samples can have a forecast. They cannot without clusters, and
// where the core itself is slow to play.
func (p *Playback) Foreseeable() bool {
	s := p.sim
	slowCore := p.resolution.followsFlux || s.model.Qubits > len(s.setup.Qubits)
	return len(s.around) > 0 && !slowCore
}

// Forecast returns that of the samples with a frame, given their outcome without a perturbation, or
// nil if they can have none. It takes about as long as playing them did, and fails when ctx ends.
func (p *Playback) Forecast(ctx context.Context, o *Outcome, frame Frame) (*Forecast, error) {
	if !p.Foreseeable() {
		return nil, nil
	}

	s := p.sim
	f := &Forecast{
		setup:          s.resolvedSetup(),
		driving:        p.driving,
		frame:          frame,
		frequenciesGHz: map[string]float64{},
		reachGHz:       s.driftReachGHz(),
		core:           o.gather(o.rowsIn(o, 0), 0, 1),
		rows:           o.states,
		pairs:          s.pairs,
	}
	if !(f.reachGHz > 0) {
		return nil, nil
	}
	for _, name := range s.setup.allQubits() {
		f.frequenciesGHz[name] = s.dressed.Qubits[name].FrequencyGHz
	}

	probes, err := p.probe(ctx, probeShare*f.reachGHz)
	if err != nil {
		return nil, err
	}
	for i := range o.around {
		c := o.forecastCluster(i, probes, frame)
		c.collisions = s.around[i].model.Mixings(f.mayUpset)
		f.clusters = append(f.clusters, c)
	}
	return f, nil
}

// probe returns the outcomes with the first qubit of every cluster shifted, the second, and so on.
func (p *Playback) probe(ctx context.Context, shiftGHz float64) (probes []*Outcome, err error) {
	own, most := len(p.sim.setup.Qubits), 0
	for _, cluster := range p.sim.around {
		most = max(most, cluster.model.Qubits)
	}

	probes = make([]*Outcome, most)
	for i := range probes {
		shiftsGHz := make([]float64, most)
		shiftsGHz[i] = shiftGHz

		probes[i], err = p.Evolve(ctx, Perturbation{ShiftsGHz: shiftsGHz[:own], spectatorsGHz: shiftsGHz[own:]})
		if err != nil {
			return nil, err
		}
	}
	return probes, nil
}

// forecastCluster fits one's forms, from the outcomes with each of its qubits moved.
func (o *Outcome) forecastCluster(cluster int, probes []*Outcome, frame Frame) clusterForecast {
	m := o.around[cluster].sim.model
	at := func(drifts ...float64) loss {
		core, moved := o.copied(), o.around[cluster].copied()
		for qubit, drift := range drifts {
			core.extrapolate(o, probes[qubit], drift/probeShare)
			moved.extrapolate(o.around[cluster], probes[qubit].around[cluster], drift/probeShare)
		}
		return core.lossOf(moved, core.ownFigures(&frame), frame)
	}

	c := clusterForecast{qubits: m.Modes[:m.Qubits], effect: o.effects[cluster]}
	for _, probe := range probes[:m.Qubits] {
		slope := slices.Clone(probe.effects[cluster].added.Data)
		cmplxs.Sub(slope, c.effect.added.Data)
		cmplxs.ScaleReal(1/probeShare, slope)
		c.slopes = append(c.slopes, slope)
	}

	for part := range c.forms {
		c.forms[part] = mat.NewSymDense(m.Qubits+1, nil)
	}
	fitForms(c.forms[:], at)
	return c
}

// copied returns an outcome's own states, without its clusters.
func (o *Outcome) copied() *Outcome {
	c := *o
	c.block = slices.Clone(o.block)
	c.around = nil
	return &c
}

// extrapolate adds a multiple of the change between two outcomes.
func (o *Outcome) extrapolate(from, to *Outcome, times float64) {
	floats.AddScaled(o.block, times, to.block)
	floats.AddScaled(o.block, -times, from.block)
}

// fitForms sets some to agree with a quadratic function of a few variables: at 0, a step to either
// side of it, and a step in two variables at once.
func fitForms(forms []*mat.SymDense, f func(x ...float64) loss) {
	// Far enough that the curvature is more than roundoff, and as far as most drifts go.
	const step = 0.5

	n := forms[0].SymmetricDim() - 1
	at := func(i, j int, by float64) loss {
		x := make([]float64, n)
		x[i], x[j] = by, by
		return f(x...)
	}

	centre, above := at(0, 0, 0), make([]loss, n)
	for i := range n {
		above[i] = at(i, i, step)
		below := at(i, i, -step)
		for part, form := range forms {
			form.SetSym(0, 0, centre[part])
			form.SetSym(0, i+1, (above[i][part]-below[part])/(4*step))
			form.SetSym(i+1, i+1, (above[i][part]+below[part]-2*centre[part])/(2*step*step))
		}

		for j := range i {
			both := at(i, j, step)
			for part, form := range forms {
				mixed := both[part] - above[i][part] - above[j][part] + centre[part]
				form.SetSym(i+1, j+1, mixed/(2*step*step))
			}
		}
	}
}

// Figures returns those of some samples with a frame, under a setup. It reports false unless they
// are the forecast's, and the setup differs only by small drifts of its qubits' frequencies.
func (f *Forecast) Figures(setup Setup, samples [][]complex128, frame Frame) (Figures, bool) {
	if f == nil || !sameFrame(frame, f.frame) {
		return Figures{}, false
	}
	o := f.Outcome(setup, samples)
	if o == nil {
		return Figures{}, false
	}
	return o.withLosses(o.ownFigures(&frame), o.foreseen), true
}

// Outcome returns that of some samples, to start a search from with [Superposition.Corrected]. Its
// own figures lack what the clusters lose. It is nil where [Forecast.Figures] has no answer.
func (f *Forecast) Outcome(setup Setup, samples [][]complex128) *Outcome {
	s := f.coreUnder(setup, samples)
	if s == nil {
		return nil
	}
	drifts, near := f.drifts(s.dressed)
	if !near {
		return nil
	}

	played, err := s.Play(samples)
	if err != nil {
		return nil
	}
	o, _ := played.Evolve(context.Background(), Perturbation{}) // it never ends

	var effects []effect
	for _, c := range f.clusters {
		o.foreseen = append(o.foreseen, c.lossAt(drifts))
		effects = append(effects, c.effectAt(drifts))
	}
	f.addEffects(o, effects)
	return o
}

func (c clusterForecast) ownDrifts(drifts map[string]float64) (own []float64) {
	for _, name := range c.qubits {
		own = append(own, drifts[name])
	}
	return own
}

func (c clusterForecast) lossAt(drifts map[string]float64) (l loss) {
	x := append([]float64{1}, c.ownDrifts(drifts)...)
	vector := mat.NewVecDense(len(x), x)
	for part, form := range c.forms {
		l[part] = mat.Inner(vector, form, vector)
	}
	return l
}

func (c clusterForecast) effectAt(drifts map[string]float64) effect {
	e := c.effect
	e.added.Data = slices.Clone(e.added.Data)
	for i, name := range c.qubits {
		cmplxs.AddScaled(e.added.Data, complex(drifts[name], 0), c.slopes[i])
	}
	return e
}

// addEffects gives them to a new outcome of the core, whose rows may be others.
func (f *Forecast) addEffects(o *Outcome, effects []effect) {
	rows := make([]int, len(f.rows))
	for i, state := range f.rows {
		row, kept := slices.BinarySearch(o.states, state)
		if !kept {
			row = -1
		}
		rows[i] = row
	}

	states := o.gather(rows, 0, 1)
	addEffects(states, f.core, effects, -1)
	o.scatter(states, rows, 0, 1)
}
