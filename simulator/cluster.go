package simulator

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator/internal/model"
)

// A model that is too large is taken as a cluster expansion. The core is what the lines drive, and
// each cluster is the core with one spectator and its coupler. A cluster does two things:
//
//   - In the mean over its spectator's states it changes what the core does. These changes add up
//     as amplitudes, and every model gets those of all the others.
//   - It entangles the core with its spectator, or leaks. These errors are orthogonal, and add up as
//     probabilities.
//
// What is left out is of the second order: the change of one cluster's effect by another's.

// A pairZZ is that between two spectators of different clusters.
type pairZZ struct {
	qubits []string
	ghz    float64
}

// newCore returns the simulator of the core alone, and the clusters that it lacks.
func newCore(setup Setup) (*Simulator, model.Clusters, error) {
	action := model.Action{WindowNS: setup.WindowNS}
	for _, d := range setup.Drives {
		line := setup.Device.Lines[d.Line]
		action.Flux = action.Flux || line.Kind == calibration.Flux
		if !d.CrosstalkOnly {
			action.Driven = append(action.Driven, line.Drives, d.CarrierOf)
		}
		if line.Kind != calibration.Flux {
			action.Carried = append(action.Carried, cmp.Or(d.CarrierOf, line.Drives))
		}
	}
	action.FluxOnly = action.Carried == nil

	clusters, err := model.Split(setup.Device, setup.allQubits(), len(setup.Qubits), action)
	if err != nil {
		return nil, clusters, err
	}

	core, err := model.Build(clusters.Device, clusters.Core)
	if err != nil {
		return nil, clusters, err
	}
	s, err := newOn(setup, core)
	if err != nil {
		return nil, clusters, err
	}
	s.dressed = clusters.Device
	s.held = clusters.Held
	s.parted = clusters.Parted
	return s, clusters, nil
}

// warningAt names the worst collision that no cluster has room for, unless all of those together
// leave an infidelity within its tolerance.
func (s *Simulator) warningAt(infidelity float64) string {
	// The manual allows twice this share, but these are only estimates.
	const floor, share = 2e-6, 0.025

	var unseen float64
	for _, c := range s.parted {
		unseen += c.Infidelity()
	}
	if unseen <= floor+share*infidelity {
		return ""
	}

	fix := "move them apart"
	if !s.model.Circuit {
		fix += ", or make room with fewer levels"
	}
	return fmt.Sprintf("the infidelity may be far too low: %s, and no model has room to simulate "+
		"those modes together; %s", s.parted[0].Cause, fix)
}

func newClustered(setup Setup) (*Simulator, error) {
	s, clusters, err := newCore(setup)
	if err != nil {
		return nil, err
	}

	for _, patch := range clusters.Around {
		patch.Lean = !slices.ContainsFunc(s.channels, func(c Channel) bool { return !c.Flux })
		patch.Conserving = s.conserves()
		cluster, err := s.newCluster(clusters.Device, patch)
		if err != nil {
			return nil, err
		}
		s.around = append(s.around, cluster)
	}

	for _, patch := range clusters.Pairs {
		ghz, err := model.PairZZGHz(clusters.Device, patch)
		if err != nil {
			return nil, err
		}
		s.pairs = append(s.pairs, pairZZ{patch.Qubits[:2], ghz})
	}

	if len(s.around) > 1 {
		s.notes = append(s.notes, fmt.Sprintf("the whole model would be too large, so what surrounds "+
			"the gate is taken in %d clusters, whose effects are added", len(s.around)))
	}
	return s, nil
}

// newCluster returns the simulator of the core with one more part.
func (s *Simulator) newCluster(d *calibration.Device, patch model.Patch) (*Simulator, error) {
	m, err := model.Build(d, patch)
	if err != nil {
		return nil, err
	}

	cluster := &Simulator{setup: s.setup, model: m, windowNS: s.windowNS, channels: s.channels}
	cluster.resolved = sync.OnceValues(func() (*Simulator, error) {
		if !m.ClosedForm() {
			return cluster, nil
		}
		patch.Conserving = false
		return s.newCluster(d, patch)
	})
	return cluster, cluster.complete()
}

// An effect is what a cluster does to the core's final states, in the mean over its spectators':
// they become phases·(states + added).
type effect struct {
	phases []complex128 // by row of the core
	added  cmat.Matrix
}

// spectatorStates is the number of computational states that a cluster has for each of the core's.
func (o *Outcome) spectatorStates(cluster *Outcome) int {
	return 1 << (cluster.sim.model.Qubits - o.sim.model.Qubits)
}

// rowsIn returns, for each row of the core, that of a cluster with its spectators in a state, or −1.
func (o *Outcome) rowsIn(cluster *Outcome, spectators int) []int {
	core, m := o.sim.model, cluster.sim.model
	rowOf := make(map[int]int, len(cluster.states))
	for row, state := range cluster.states {
		rowOf[state] = row
	}

	rows := make([]int, len(o.states))
	for row, state := range o.states {
		there := spectators
		for mode, name := range core.Modes {
			if there >= 0 {
				there = m.Moved(there, slices.Index(m.Modes, name), core.Level(state, mode))
			}
		}

		rows[row] = -1
		if found, kept := rowOf[there]; kept {
			rows[row] = found
		}
	}
	return rows
}

// zzPhase returns what ZZ does to a row over the window, which a block leaves out.
func (o *Outcome) zzPhase(row int) complex128 {
	if row < len(o.sim.target.zzPhases) {
		return o.sim.target.zzPhases[row]
	}
	return 1
}

// gather returns some rows, with ZZ, of every stride-th column from a first one. A row of −1 is zero.
func (o *Outcome) gather(rows []int, first, stride int) cmat.Matrix {
	m := cmat.New(len(rows), o.sim.target.in.Rows/stride)
	for i, row := range rows {
		for j := 0; j < m.Cols && row >= 0; j++ {
			m.Row(i)[j] = o.zzPhase(row) * o.layout.At(o.block, row, first+j*stride)
		}
	}
	return m
}

// scatter is the inverse of gather.
func (o *Outcome) scatter(m cmat.Matrix, rows []int, first, stride int) {
	for i, row := range rows {
		for j := 0; j < m.Cols && row >= 0; j++ {
			o.layout.Set(o.block, row, first+j*stride, cmplx.Conj(o.zzPhase(row))*m.Row(i)[j])
		}
	}
}

// relativePhase returns that of some amplitudes against others that are nearly the same.
func relativePhase(values, reference []complex128) complex128 {
	return iq.Direction(cmplxs.Dot(reference, values))
}

// effectOf returns that of a cluster on the core's states.
func (o *Outcome) effectOf(cluster *Outcome, core cmat.Matrix) effect {
	count := o.spectatorStates(cluster)
	mean := cmat.New(core.Rows, core.Cols)
	for spectators := range count {
		states := cluster.gather(o.rowsIn(cluster, spectators), spectators, count)
		weight := cmplx.Conj(relativePhase(states.Data, core.Data)) / complex(float64(count), 0)
		cmplxs.AddScaled(mean.Data, weight, states.Data)
	}

	// Phases can be large, so they multiply. What is left is small, and adds.
	e := effect{phases: slices.Repeat([]complex128{1}, core.Rows), added: mean}
	for row := range o.sim.target.zzPhases {
		e.phases[row] = relativePhase(mean.Row(row), core.Row(row))
		cmplxs.Scale(cmplx.Conj(e.phases[row]), mean.Row(row))
	}
	cmplxs.Sub(mean.Data, core.Data)
	return e
}

// addEffects gives some states of the core all the effects but one, which they have already.
func addEffects(states, core cmat.Matrix, effects []effect, own int) {
	phase := relativePhase(states.Data, core.Data)
	for i, e := range effects {
		if i != own {
			cmplxs.AddScaled(states.Data, phase, e.added.Data)
		}
	}
	for i, e := range effects {
		for row := 0; row < states.Rows && i != own; row++ {
			cmplxs.Scale(e.phases[row], states.Row(row))
		}
	}
}

// shareEffects gives the core and each cluster the mean effects of all the other clusters. Those
// are against a reference, which is the core as the clusters have it. What the core itself does
// beyond that is one more effect, which every cluster gets.
func (o *Outcome) shareEffects(reference *Outcome) {
	if len(o.around) == 0 {
		return
	}
	core := reference.gather(o.rowsIn(reference, 0), 0, 1)

	var effects []effect
	for _, cluster := range o.around {
		effects = append(effects, o.effectOf(cluster, core))
	}
	if reference != o {
		effects = append(effects, o.effectOf(o, core))
	}

	coreRows := o.rowsIn(o, 0)
	states := o.gather(coreRows, 0, 1)
	for i, cluster := range o.around {
		count := o.spectatorStates(cluster)
		for spectators := range count {
			rows := o.rowsIn(cluster, spectators)
			there := cluster.gather(rows, spectators, count)
			addEffects(there, core, effects, i)
			cluster.scatter(there, rows, spectators, count)
		}
		if reference != o {
			cluster.inherited = o.leakageBeyond(cluster)
		}
	}

	o.effects = effects[:len(o.around)]
	addEffects(states, core, o.effects, -1)
	o.scatter(states, coreRows, 0, 1)
}

// leakageBeyond returns the core's into the states that a cluster has no rows for.
func (o *Outcome) leakageBeyond(cluster *Outcome) (leakage float64) {
	columns, count := o.sim.target.columns, o.spectatorStates(cluster)
	for spectators := range count {
		for row, there := range o.rowsIn(cluster, spectators) {
			for column := 0; column < columns && there < 0; column++ {
				leakage += iq.Abs2(o.layout.At(o.block, row, column))
			}
		}
	}
	return leakage / float64(columns*count)
}

// dimension is the number of states that the whole target is judged on.
func (s *Simulator) dimension() float64 {
	return math.Ldexp(float64(s.target.columns), len(s.setup.allQubits())-s.model.Qubits)
}

// averageShare is the average infidelity on d states for each unit of process infidelity.
func averageShare(d float64) float64 { return d / (d + 1) }

// processFidelity returns |Tr M|²/d², which for independent errors multiplies.
func (o *Outcome) processFidelity(f Figures) float64 {
	d := float64(o.sim.target.columns)
	return 1 - ((d+1)*f.Infidelity-f.Leakage)/d
}

// excess is about what a cluster adds to the infidelity, given the core's own figures.
func (o *Outcome) excess(core Figures, cluster *Outcome) float64 {
	return max(o.processFidelity(core)-cluster.processFidelity(cluster.ownFigures(nil)), 0)
}

// A ClusterCost is about what one cluster adds to the infidelity. That leaves out its mean effect
// on the core, which a small change of the pulse takes back.
type ClusterCost struct {
	// Modes are the cluster's spectators and resonators.
	Modes      []string
	Infidelity float64
	// Collision names one among its modes, if that may account for the infidelity.
	Collision string
}

// ClusterCosts returns that of each cluster, the highest first.
func (o *Outcome) ClusterCosts() (costs []ClusterCost) {
	core := o.ownFigures(nil)
	for _, cluster := range o.around {
		cost := ClusterCost{Modes: o.sim.modesAddedBy(cluster.sim), Infidelity: o.excess(core, cluster)}
		cost.Collision = o.sim.collisionBehind(cost.Infidelity, cluster.sim)
		costs = append(costs, cost)
	}
	slices.SortStableFunc(costs, func(a, b ClusterCost) int {
		return cmp.Compare(b.Infidelity, a.Infidelity)
	})
	return costs
}

// collisionBehind names the worst in a cluster, unless it is too weak to cost some infidelity.
func (s *Simulator) collisionBehind(infidelity float64, cluster *Simulator) string {
	// An estimate can be this far short, since it knows a narrow gap only roughly.
	const leastShare = 0.03

	for _, c := range s.held {
		if c.Within(cluster.model.Modes) && c.Infidelity() > leastShare*infidelity {
			return c.Cause
		}
	}
	return ""
}

func (s *Simulator) modesAddedBy(cluster *Simulator) []string {
	inCore := func(name string) bool { return slices.Contains(s.model.Modes, name) }
	return slices.DeleteFunc(slices.Clone(cluster.model.Modes), inCore)
}

// A loss is what a cluster adds to the core's error.
type loss [3]float64

// The parts of a loss. The first is a share of the process fidelity.
const (
	lostProcess = iota
	lostLeakage
	lostOwn
)

// meanRad is the turn of a qubit by its ZZ with the spectators of other clusters. A ZZ of φ turns
// each of the two by φ/2 in the mean, and leaves ±φ/4.
func (s *Simulator) meanRad(qubit string) (rad float64) {
	for _, pair := range s.pairs {
		if slices.Contains(pair.qubits, qubit) {
			rad += 2 * math.Pi * pair.ghz * s.windowNS / 2
		}
	}
	return rad
}

// withClusters adds to the core's figures what each cluster loses beyond them. A nil frame stands
// for the best one.
func (o *Outcome) withClusters(core Figures, frame *Frame) Figures {
	s := o.sim
	core.Frame.VirtualZRad = maps.Clone(core.Frame.VirtualZRad)

	var losses []loss
	for _, cluster := range o.around {
		if frame == nil {
			best := cluster.ownFigures(nil).Frame.VirtualZRad
			for _, name := range cluster.sim.model.Modes[s.model.Qubits:cluster.sim.model.Qubits] {
				core.Frame.VirtualZRad[name] = best[name]
				if s.setup.UpTo != UpToNothing {
					core.Frame.VirtualZRad[name] += s.meanRad(name)
				}
			}
		}
		losses = append(losses, o.lossOf(cluster, core, core.Frame))
	}
	return o.withLosses(core, losses)
}

// lossOf returns a cluster's with a frame of all the qubits, given the core's figures with that.
func (o *Outcome) lossOf(cluster *Outcome, core Figures, frame Frame) (l loss) {
	inCluster := frame
	inCluster.VirtualZRad = map[string]float64{}
	for _, name := range cluster.sim.model.Modes {
		inCluster.VirtualZRad[name] = frame.VirtualZRad[name] - o.sim.meanRad(name)
	}
	with := cluster.ownFigures(&inCluster)

	if ratio := cluster.processFidelity(with) / o.processFidelity(core); ratio >= 0 {
		l[lostProcess] = 1 - ratio
	}
	l[lostLeakage] = with.Leakage - core.Leakage
	l[lostOwn] = with.OwnInfidelity - core.OwnInfidelity
	return l
}

// withLosses returns the figures of the whole, from the core's and what the clusters lose.
func (o *Outcome) withLosses(core Figures, losses []loss) Figures {
	s, f := o.sim, core
	fidelity := o.processFidelity(core)
	for _, pair := range s.pairs {
		fidelity *= math.Pow(math.Cos(2*math.Pi*pair.ghz*s.windowNS/4), 2)
	}

	for _, l := range losses {
		fidelity *= 1 - max(l[lostProcess], 0)
		f.Leakage += max(l[lostLeakage], 0)
		f.OwnInfidelity += max(l[lostOwn], 0)
	}

	d := s.dimension()
	f.Infidelity = (d*(1-fidelity) + f.Leakage) / (d + 1)
	f.Warning = s.warningAt(f.Infidelity)
	return f
}
