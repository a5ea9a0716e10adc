package rb

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// The kinds of experiment.
const (
	Alone        = "alone"
	Simultaneous = "simultaneous"
	Reference    = "reference"
	Interleaved  = "interleaved"
)

// A Decay is the outcome of one experiment. job.Decay describes the fields.
type Decay struct {
	Name, Kind string
	Qubits     []string
	Gate       string

	Lengths         []int
	Survival        [][]float64
	Amplitude, Base float64

	ErrorPerClifford, ErrorPerGate, Uncertainty float64
}

// measure plays each sequence, and fits the decay.
func (p *Plan) measure(
	qubits []string, lengths []int, survival func(length, index int) float64,
) Decay {
	d := Decay{Qubits: qubits, Lengths: lengths}
	for _, length := range lengths {
		chances := make([]float64, p.Sequences)
		for index := range chances {
			chances[index] = survival(length, index)
		}
		d.Survival = append(d.Survival, chances)
	}
	d.fit()
	return d
}

// mixed is the survival of a state that has fully decayed.
func (d *Decay) mixed() float64 { return math.Ldexp(1, -len(d.Qubits)) }

// fit finds Amplitude·Baseᵐ + 1/d, by weighted least squares on the logarithm.
func (d *Decay) fit() {
	const faint = 0.01 // a mean that is this close to 1/d, or below it, has no useful logarithm
	var lengths, logs, weights, variances []float64
	for i, chances := range d.Survival {
		mean, variance := stat.MeanVariance(chances, nil)
		above := mean - d.mixed()
		if above < faint {
			continue
		}
		lengths = append(lengths, float64(d.Lengths[i]))
		logs = append(logs, math.Log(above))
		weights = append(weights, above*above)
		variances = append(variances, variance/float64(len(chances))/(above*above))
	}
	if len(lengths) < 2 {
		// It has all decayed by the second length.
		d.ErrorPerClifford = 1 - d.mixed()
		d.Uncertainty = d.ErrorPerClifford
		return
	}

	intercept, slope := stat.LinearRegression(lengths, logs, weights, false)
	d.Amplitude = math.Exp(intercept)
	d.Base = math.Exp(min(slope, 0))
	d.ErrorPerClifford = (1 - d.Base) * (1 - d.mixed())

	// The slope is a sum of the logarithms, each times its lever.
	middle := stat.Mean(lengths, weights)
	var spread, variance float64
	for i, length := range lengths {
		lever := weights[i] * (length - middle)
		spread += lever * (length - middle)
		variance += lever * lever * variances[i]
	}
	d.Uncertainty = math.Sqrt(variance) / spread * d.Base * (1 - d.mixed())
}

// shareAmongPulses sets the error of the two pulses that each Clifford on one qubit has.
func (d *Decay) shareAmongPulses() {
	d.ErrorPerGate = (1 - math.Sqrt(d.Base)) / 2
	d.Uncertainty /= 2
}

// compareWith sets the error of an interleaved gate.
func (d *Decay) compareWith(reference Decay) {
	d.ErrorPerGate = 1 - d.mixed()
	if reference.Base > 0 {
		d.ErrorPerGate *= 1 - d.Base/reference.Base
	}
	d.Uncertainty = math.Hypot(d.Uncertainty, reference.Uncertainty)
}
