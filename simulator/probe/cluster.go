package probe

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A cluster is a set of interacting qubits, the shots that are played on it, and their model.
type cluster struct {
	qubits   []string
	rateGSPS float64
	shots    []shot
	// mostExcitations overrides the number of excitations that is kept, if it is not 0.
	mostExcitations int
	// faintest is the share of a waveform's largest signal below which it is left out.
	faintest float64

	layout
	// A sample lasts stepsPerSample steps of stepNS. Signals are known at nodes, two a step, and
	// node 0 lies leadSteps before sample 0.
	stepsPerSample, leadSteps int
	stepNS                    float64
	paths                     []path
	// tails holds, for each waveform, the most samples from its start to a readout.
	tails map[*Waveform]int

	base       *setting
	workspaces sync.Pool
}

// A setting is all that a cluster's evolution takes from one calibration.
type setting struct {
	// values holds the Hamiltonian, as the cluster's layout says.
	values []float64
	// impulses holds, for each path, what one sample of 1 delivers at each node.
	impulses [][]complex128
	arrivals map[*Waveform][]arrival
}

// Limits on the time step. With them a pulse's angle is right to about 1e-4 rad.
const (
	// longestStepNS lets a 2.4 GS/s instrument take one step a sample, and keeps 0.7 GHz on either
	// side of the carrier.
	longestStepNS = 0.42
	// longestFluxStepNS keeps 1.4 GHz of a flux pulse, whose edges are sharp.
	longestFluxStepNS = 0.21
	// The most cycles in a step: of the anharmonicity, of the drive's strength, and of the
	// detuning between two states that flux mixes.
	anharmonicCycles, driveCycles, fluxCycles = 0.15, 0.04, 0.3
	// leadNS is how long before a sample its line may respond.
	leadNS = 10
)

func (c *cluster) build(d *calibration.Device, linearized bool) error {
	c.tails = map[*Waveform]int{}
	for _, s := range c.shots {
		for _, p := range s.Plays {
			c.tails[p.Waveform] = max(c.tails[p.Waveform], s.Length-p.Start)
		}
	}

	values, err := c.layOut(d)
	if err != nil {
		return err
	}
	c.chooseStep(d, values)
	if err := c.connect(d, values, linearized); err != nil {
		return err
	}

	impulses, err := c.impulsesOf(d)
	c.base = c.newSetting(values, impulses)
	return err
}

func (c *cluster) chooseStep(d *calibration.Device, values []float64) {
	step := longestStepNS
	for _, qubit := range c.qubits {
		step = min(step, anharmonicCycles/math.Abs(d.Qubits[qubit].AnharmonicityMHz/1e3))
	}
	for w := range c.tails {
		if line := d.Lines[w.Line]; line.Kind != calibration.Flux {
			step = min(step, driveCycles/(peak(w.Samples)*line.FullScaleMHz/1e3))
		}
	}
	if len(c.fluxes) > 0 {
		step = min(step, longestFluxStepNS, fluxCycles/c.widestFluxDetuningGHz(values))
	}

	c.stepsPerSample = int(math.Ceil(1 / c.rateGSPS / step))
	c.stepNS = 1 / c.rateGSPS / float64(c.stepsPerSample)
	c.leadSteps = int(math.Ceil(leadNS / c.stepNS))
}

func peak(samples []complex128) float64 {
	var largest float64
	for _, v := range samples {
		largest = max(largest, iq.Abs2(v))
	}
	return math.Sqrt(largest)
}

// excitationsFor returns how many excitations a shot's evolution keeps.
func (c *cluster) excitationsFor(s shot) int {
	if c.mostExcitations > 0 {
		return c.mostExcitations
	}

	var driven []string
	for _, p := range s.Plays {
		if p.Waveform.LOGHz != 0 && !slices.Contains(driven, p.Waveform.Line) {
			driven = append(driven, p.Waveform.Line)
		}
	}
	count := min(max(len(driven), 1), len(c.qubits))

	switch {
	case len(c.fluxes) > 0:
		// Flux keeps the number of excitations, and the drives only prepare and read.
		return count + 1
	case len(c.qubits) == 1:
		return 4
	}
	return count + 2
}

// play writes the populations of some shots under a setting. The decay may be nil.
func (c *cluster) play(populations []float64, shots []shot, under *setting, rates []decay) {
	inParallel(len(shots), func(i int) {
		s := shots[i]
		w := c.borrow(s, under)
		defer c.workspaces.Put(w)

		var shares []float64
		if rates == nil {
			shares = sharesOf(w.fromGround())
		} else {
			shares = w.decohere(rates)
		}
		for k, reading := range s.Readings {
			populations[s.outputs[k]] = c.population(shares, reading)
		}
	})
}

// sharesOf returns the population of each state. Runge-Kutta is not quite unitary, so it
// normalizes the state too.
func sharesOf(state []complex128) []float64 {
	var norm float64
	for _, v := range state {
		norm += iq.Abs2(v)
	}

	shares := make([]float64, len(state))
	for i := range state {
		state[i] *= cmplx.Rect(1/math.Sqrt(norm), 0)
		shares[i] = iq.Abs2(state[i])
	}
	return shares
}

func (c *cluster) counts(state int, r Reading) bool {
	return c.levels[state][slices.Index(c.modes, r.Qubit)] >= r.Level
}

func (c *cluster) population(shares []float64, r Reading) float64 {
	var sum float64
	for state, share := range shares {
		if c.counts(state, r) {
			sum += share
		}
	}
	return sum
}
