package simulator

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/kernel"
)

// Waveforms are some of one drive's: each as long as the window, without a mixer's offset.
type Waveforms struct {
	Drive   int
	Samples [][]complex128
	// TimesI says that these are i times the previous Waveforms, which saves sending them down
	// lines that treat I and Q alike.
	TimesI bool
}

// A Superposition is some waveforms as they arrive, ready to be played in any weighted sum. Its
// weights follow the order of the waveforms. It is safe for concurrent use.
type Superposition struct {
	sim        *Simulator
	resolution resolution
	span       span
	drives     []int          // by weight
	signals    [][]complex128 // by weight
	// slopes is the signals at the steps' boundaries, as the propagator's Jacobian takes them.
	slopes []float64

	// correction is nil until there is one.
	correction *correction
	// around holds the clusters that a correction has taken in, and nil for the others, whose
	// infidelity is clusterFloor. They are made from reduced and waveforms.
	around       []*Superposition
	clusterFloor float64
	worstCluster *Simulator
	reduced      *Reduced
	waveforms    []Waveforms
}

// Superpose sends each waveform through the DAC's hold and the lines. It fails when ctx ends.
func (r *Reduced) Superpose(ctx context.Context, sets []Waveforms) (*Superposition, error) {
	r = r.quickest()
	s := r.sim
	sum := &Superposition{sim: s, resolution: r.resolution}
	if len(r.around) > 0 {
		sum.around = make([]*Superposition, len(r.around))
		sum.reduced = r
		sum.waveforms = sets
	}
	paths := make([]*signalPath, len(s.channels))

	for _, set := range sets {
		if err := s.checkWaveforms(set, len(sum.signals)); err != nil {
			return nil, err
		}
		if paths[set.Drive] == nil {
			paths[set.Drive] = s.newSignalPath(set.Drive, r.span)
		}

		for _, wave := range set.Samples {
			if err := ctx.Err(); err != nil {
				return nil, err
			}

			var signal []complex128
			if set.TimesI && !s.hasMixer() {
				inPhase := sum.signals[len(sum.signals)-len(set.Samples)]
				signal = cmplxs.ScaleTo(make([]complex128, len(inPhase)), 1i, inPhase)
			} else {
				signal = paths[set.Drive].signal(wave)
			}
			sum.signals = append(sum.signals, signal)
			sum.drives = append(sum.drives, set.Drive)
		}
	}
	if len(sum.signals) == 0 {
		return nil, errors.New("a superposition needs at least one waveform")
	}

	sum.span = s.trim(r.span, sum.signals, r.tolerance)
	sum.gatherSlopes()
	return sum, nil
}

func (s *Simulator) checkWaveforms(set Waveforms, earlier int) error {
	if set.Drive < 0 || set.Drive >= len(s.channels) || (set.TimesI && earlier < len(set.Samples)) {
		return errors.New("waveforms name a drive or earlier waveforms that do not exist")
	}
	for _, wave := range set.Samples {
		if len(wave) != s.channels[set.Drive].Samples {
			return errors.New("a waveform must be as long as its drive's window")
		}
	}
	return nil
}

// paddedWeights is the number of weights as the kernels' products take it.
func paddedWeights(weights int) int { return kernel.RoundUp(weights, kernel.ProductRows) }

func (s *Superposition) gatherSlopes() {
	terms, stride := len(s.sim.terms), paddedWeights(len(s.signals))
	rows := (s.span.steps + 1) * terms

	s.slopes = make([]float64, 2*rows*stride)
	for w, signal := range s.signals {
		for row := range rows {
			// Every other node is a step's boundary.
			v := signal[2*row-row%terms]
			s.slopes[2*row*stride+w] = real(v)
			s.slopes[(2*row+1)*stride+w] = imag(v)
		}
	}
}

// StepNS is the time step.
func (s *Superposition) StepNS() float64 { return s.span.stepNS }

// Work is about the number of multiplications in one evolution with its Jacobian.
func (s *Superposition) Work() float64 {
	work := s.sim.work(s.resolution, s.span)
	for _, cluster := range s.around {
		if cluster != nil {
			work += cluster.Work()
		}
	}
	return work
}

func (s *Simulator) work(r resolution, over span) float64 {
	// Evolving the whole unitary costs about as much as eight more columns.
	const unitaryColumns = 8

	states := float64(len(r.states))
	steps := float64(over.steps * len(s.terms))
	return steps * states * states * float64(s.target.columns+unitaryColumns)
}
