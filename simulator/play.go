package simulator

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
)

// Figures say how good some samples are as played.
type Figures struct {
	// Infidelity is the average gate infidelity on the gate's qubits and its spectators, with Frame
	// applied.
	Infidelity float64
	// Leakage is the mean population that ends outside the computational states.
	Leakage float64
	Frame   Frame
	// Evolution is what the window does to the computational states, before the frame is applied.
	Evolution [][]complex128
}

// A Perturbation is a way in which the hardware differs from its calibration. The zero value is
// none.
type Perturbation struct {
	// Gains multiply what each drive delivers.
	Gains []float64
	// ShiftsGHz move the frequency of each of the setup's own qubits, and its frame with it.
	ShiftsGHz []float64
}

func (p Perturbation) gain(drive int) float64 {
	if drive < len(p.Gains) {
		return p.Gains[drive]
	}
	return 1
}

// A Playback is some samples as they arrive at the chip. It is safe for concurrent use.
type Playback struct {
	sim        *Simulator
	resolution resolution
	span       span
	signals    [][]complex128 // by drive
}

// Play sends samples down the lines, one slice a drive, in units of full scale. Past the window
// they must be zero. To replay a pulse under a later calibration, give the setup the carriers and
// oscillators that the samples were made for.
func (s *Simulator) Play(samples [][]complex128) (*Playback, error) {
	driving, err := s.driving(samples)
	if err != nil {
		return nil, err
	}
	return s.newPlayback(driving, s.full(driving))
}

// driving checks samples, and returns those of the window less the offset that nulls each mixer.
func (s *Simulator) driving(samples [][]complex128) ([][]complex128, error) {
	if len(samples) != len(s.channels) {
		return nil, fmt.Errorf("there are samples for %d line(s) and the gate has %d",
			len(samples), len(s.channels))
	}
	nonzero := func(v complex128) bool { return v != 0 }
	outOfRange := func(v complex128) bool { return !(iq.Peak(v) <= 1) }

	driving := make([][]complex128, len(samples))
	for i, c := range s.channels {
		wave := samples[i]
		if len(wave) < c.Samples || slices.ContainsFunc(wave[c.Samples:], nonzero) {
			return nil, fmt.Errorf("line %q: %d samples do not fit a window of %d followed by "+
				"zeros; check the sample rate and the gate's times", c.Line, len(wave), c.Samples)
		}
		if k := slices.IndexFunc(wave, outOfRange); k >= 0 {
			return nil, fmt.Errorf("line %q: sample %d is %v, outside the DAC's range of ±1",
				c.Line, k, wave[k])
		}

		driving[i] = slices.Clone(wave[:c.Samples])
		cmplxs.AddConst(-c.Response.Offset(), driving[i])
	}
	return driving, nil
}

func (s *Simulator) newPlayback(driving [][]complex128, r resolution) (*Playback, error) {
	over, err := s.span(r.stepNS)
	if err != nil {
		return nil, err
	}

	p := &Playback{sim: s, resolution: r, span: over}
	for drive, wave := range driving {
		p.signals = append(p.signals, s.newSignalPath(drive, over).signal(wave))
	}
	return p, nil
}

// coefficients returns the Hamiltonian's, indexed [node][term].
func (p *Playback) coefficients(under Perturbation) []complex128 {
	sum := make([]complex128, len(p.signals[0]))
	for drive, signal := range p.signals {
		cmplxs.AddScaled(sum, complex(under.gain(drive), 0), signal)
	}
	p.sim.toCoefficients(sum, nil)
	return sum
}

// propagator evolves the first columns of the target's input states.
func (s *Simulator) propagator(r resolution, over span, under Perturbation, columns int,
) *propagator.Propagator {
	energies := make([]float64, len(r.states))
	for i, state := range r.states {
		energies[i] = s.model.EnergiesGHz[state]
		for qubit, shift := range under.ShiftsGHz[:min(len(under.ShiftsGHz), len(s.setup.Qubits))] {
			energies[i] += shift * float64(s.model.Level(state, qubit))
		}
	}

	return propagator.New(propagator.System{
		EnergiesGHz: energies,
		Operators:   r.operators,
		Initial:     s.target.initial,
		Columns:     columns,
		StartNS:     over.startNS,
		StepNS:      over.stepNS,
		Steps:       over.steps,
	}, kernel.Best())
}

// Figures evolves the chip, and compares the result with the target. A nil frame stands for the
// best one. It fails only when ctx ends.
func (p *Playback) Figures(ctx context.Context, under Perturbation, frame *Frame) (Figures, error) {
	s := p.sim
	evolver := s.propagator(p.resolution, p.span, under, s.target.in.Rows)
	evolver.Done = ctx.Done()

	block := make([]float64, evolver.Size())
	evolver.Evolve(block, p.coefficients(under))
	if err := ctx.Err(); err != nil {
		return Figures{}, err
	}
	return s.target.figures(evolver.Layout, block, s.setup.allQubits(), frame), nil
}

// figures scores the final states of all the target's input states, and overwrites them.
func (t *target) figures(l propagator.Layout, block []float64, qubits []string, frame *Frame) Figures {
	var f Figures
	size := t.in.Rows

	final := cmat.New(size, size)
	for row, phase := range t.zzPhases {
		for column := range size {
			final.Row(row)[column] = phase * l.At(block, row, column)
		}
	}
	if t.initial != nil {
		final = final.Times(t.in.Adjoint())
	}
	f.Evolution = final.ToRows()

	for column := range t.columns {
		for row := size; row < l.PaddedRows; row++ {
			f.Leakage += iq.Abs2(l.At(block, row, column)) / float64(t.columns)
		}
	}

	r := newResidual(t, l)
	if frame != nil {
		r.setFrame(*frame, qubits)
		f.Infidelity = r.evaluate(block, false)
		f.Frame = *frame
		return f
	}
	r.resetFrame(block)
	f.Infidelity = r.evaluate(block, true)
	f.Frame = r.namedFrame(qubits)
	return f
}
