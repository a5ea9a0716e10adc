package sequence

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/job/internal/unitary"
	"example.com/retune/simulator"
)

// maxWork bounds what the simulation of one sequence may take, in the unit of
// [simulator.LongPlayback.Work]: about half a minute of one core.
const maxWork = 3e10

// Figures say how good a waveform is, against the ideal circuit on all the chip's qubits.
type Figures struct {
	Infidelity, Leakage float64
	// ZRad is the last virtual Z: the best one, or that of the waveform where there is an estimate.
	ZRad map[string]float64
	// Estimate is empty if the samples were simulated whole. Otherwise it says why not, and how.
	Estimate string
	Notes    []string
}

// A score is |Tr M|²/d² and Tr MM†/d. Unlike a fidelity, each is the product of those of
// independent parts.
type score struct{ overlap, kept float64 }

func scoreOf(infidelity, leakage float64, qubits int) score {
	d := math.Ldexp(1, qubits)
	kept := 1 - leakage
	return score{max((1-infidelity)*(d+1)-kept, 0) / d, kept}
}

func (s score) times(other score, power float64) score {
	const floor = 1e-9 // keeps a negative power finite
	return score{
		s.overlap * math.Pow(max(other.overlap, floor), power),
		s.kept * math.Pow(max(other.kept, floor), power),
	}
}

func (s score) infidelity(qubits int) float64 {
	share := 1 / (math.Ldexp(1, qubits) + 1)
	return min(max((1-s.overlap)*(1-share)+(1-s.kept)*share, 0), 1)
}

// Judge plays a waveform. Sets of qubits that nothing links are simulated apart, which is exact. A
// set that is too large or too long for that gets an estimate.
func (c *Chip) Judge(ctx context.Context, w *Waveform) (Figures, error) {
	f := Figures{ZRad: map[string]float64{}}
	gates, _ := gatesOf(w.Steps)
	total, workLeft := score{1, 1}, maxWork

	var tooLarge []string
	var why error
	for _, qubits := range c.clusters(gates) {
		r, err := c.newRun(qubits, w)
		if err == nil && r.work() > workLeft {
			err = errors.New("that would take more than about half a minute")
		}
		if err != nil {
			tooLarge = append(tooLarge, qubits...)
			why = err
			continue
		}
		workLeft -= r.work()

		played, err := r.play(ctx)
		if err != nil {
			return f, err
		}
		total = total.times(played.score, 1)
		f.Notes = Union(f.Notes, played.notes...)
		for i, qubit := range qubits {
			f.ZRad[qubit] = played.zRad[i]
		}
	}

	if tooLarge != nil {
		estimated, how, err := c.estimate(ctx, tooLarge, w)
		if err != nil {
			return f, err
		}
		total = total.times(estimated, 1)
		f.Estimate = fmt.Sprintf("%d qubit(s) over %.6g ns cannot be simulated whole (%v), so %s",
			len(tooLarge), w.WindowNS, why, how)
		for _, qubit := range tooLarge {
			f.ZRad[qubit] = w.ZRad[qubit]
		}
	}

	f.Infidelity = total.infidelity(len(c.Qubits))
	f.Leakage = max(1-total.kept, 0)
	return f, nil
}

// A run is a waveform on some qubits, ready to be simulated.
type run struct {
	chip     *Chip
	qubits   []string
	windowNS float64
	ideal    unitary.Matrix
	// playback is nil if no line plays on the qubits.
	playback *simulator.LongPlayback
}

// An outcome is what a run did. Its score is with zRad, the best virtual Z, and its evolution
// without.
type outcome struct {
	score
	evolution unitary.Matrix
	zRad      []float64
	notes     []string
}

func (c *Chip) newRun(qubits []string, w *Waveform) (*run, error) {
	if len(qubits) > simulator.MaxQubits {
		return nil, fmt.Errorf("more than %d of them are linked", simulator.MaxQubits)
	}
	r := &run{chip: c, qubits: qubits, windowNS: w.WindowNS, ideal: Ideal(qubits, w.Steps)}

	setup := simulator.Setup{Device: c.Device, WindowNS: w.WindowNS}
	var samples [][]complex128
	own := 1
	for i, l := range c.Lines {
		reached := Reached(c.Device, l.Name)
		if !meet(reached, qubits) {
			continue
		}
		own = max(own, slices.Max(Indices(reached, qubits))+1)
		samples = append(samples, w.Samples[i])
		setup.Drives = append(setup.Drives, l.drive())
	}
	if samples == nil {
		return r, nil
	}

	gates, _ := gatesOf(w.Steps)
	for _, g := range gates {
		if Within(g.Qubits, qubits) {
			own = max(own, slices.Max(Indices(g.Qubits, qubits))+1)
			setup.PulseNS = max(setup.PulseNS, g.WindowNS)
			setup.SettleNS = max(setup.SettleNS, g.SettleNS)
			setup.BandwidthGHz = max(setup.BandwidthGHz, g.BandwidthGHz)
		}
	}
	// The model takes in the resonators of its own qubits, and not all of its spectators'.
	setup.Qubits, setup.Spectators = qubits[:own], qubits[own:]
	setup.Target.Unitary = unitary.Identity(own)

	var err error
	r.playback, err = simulator.PlayLong(setup, samples)
	return r, err
}

func (l Line) drive() simulator.Drive {
	return simulator.Drive{
		Line:           l.Name,
		CarrierGHz:     l.CarrierGHz,
		LOGHz:          l.LOGHz,
		SampleRateGSPS: l.AWG.SampleRateGSPS,
		Direct:         l.Direct,
	}
}

func (r *run) work() float64 {
	if r.playback == nil {
		return 0
	}
	return r.playback.Work()
}

func (r *run) play(ctx context.Context) (o outcome, err error) {
	if r.playback == nil {
		o.evolution = r.chip.idle(r.qubits, r.windowNS)
	} else {
		o.notes = r.playback.Notes()
		if o.evolution, err = r.playback.Evolution(ctx); err != nil {
			return o, err
		}
	}

	o.zRad = o.evolution.BestZ(r.ideal)
	framed := unitary.Z(o.zRad...).Times(o.evolution)
	d := float64(len(framed))
	o.score = score{iq.Abs2(r.ideal.Overlap(framed)) / (d * d), real(framed.Overlap(framed)) / d}
	return o, nil
}

// idle returns what their ZZ does to some qubits in a time.
func (c *Chip) idle(qubits []string, ns float64) unitary.Matrix {
	evolution := unitary.Identity(len(qubits))
	for i, a := range qubits {
		for k, b := range qubits[:i] {
			evolution.Apply(unitary.Z(-2*math.Pi*c.zzGHz[a][b]*ns).Controlled(1), i, k)
		}
	}
	return evolution
}

// A Moment is what a few steps do.
type Moment struct {
	// Evolution is that of the computational states of all the chip's qubits, with the virtual Z
	// that a control stack would follow.
	Evolution unitary.Matrix
	WindowNS  float64
	// FrameRad is each qubit's frame at the end, in the lab frame.
	FrameRad []float64
}

// Moment compiles and simulates some steps.
func (c *Chip) Moment(ctx context.Context, steps []Step) (Moment, error) {
	w, err := c.Compile(ctx, steps)
	if err != nil {
		return Moment{}, err
	}
	o, err := c.simulate(ctx, w)
	if err != nil {
		return Moment{}, err
	}

	m := Moment{Evolution: o.evolution, WindowNS: w.WindowNS}
	for i, qubit := range c.Qubits {
		m.Evolution.Apply(unitary.Z(w.ZRad[qubit]), i)
		m.FrameRad = append(m.FrameRad, w.ZRad[qubit]+2*math.Pi*c.frequencyGHz[qubit]*w.WindowNS)
	}
	return m, nil
}

// simulate plays a waveform on all the chip's qubits together.
func (c *Chip) simulate(ctx context.Context, w *Waveform) (outcome, error) {
	r, err := c.newRun(c.Qubits, w)
	if err != nil {
		return outcome{}, err
	}
	return r.play(ctx)
}
