package job

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// A Step is one gate of a sequence, with the pulse that was solved for it.
type Step struct {
	Task  *Task
	Pulse *Pulse
}

// A Placement is when a gate of a sequence starts.
type Placement struct {
	Gate    string  `json:"gate"`
	StartNS float64 `json:"start_ns"`
}

// Sequence joins gates of one plan, window after window, into one waveform for each line. Each pulse is turned by the
// virtual Z of those before it and by the phase that its qubit has gained on the oscillator. The figures are those of
// the whole as played, against the product of the targets. A marker is high for the first markerNS.
func Sequence(name string, steps []Step, markerNS float64) (*Pulse, error) {
	if err := text.CheckName(name); err != nil {
		return nil, fmt.Errorf("the sequence %s: %w", text.Excerpt(name), err)
	}
	whole, placements, err := joined(name, steps, markerNS > 0)
	if err != nil {
		return nil, err
	}
	if !(markerNS >= 0 && markerNS <= whole.problem.DurationNS) {
		return nil, fmt.Errorf("a marker of %g ns does not fit the sequence's %g ns; shorten it", markerNS, whole.problem.DurationNS)
	}
	g, err := optimizer.New(whole.problem)
	if err != nil {
		return nil, fmt.Errorf("the sequence: %w", err)
	}
	channels := g.Drives()
	samples, zRad := make([][]complex128, len(channels)), map[string]float64{}
	for i, c := range channels {
		samples[i] = make([]complex128, c.Samples)
	}
	for i, step := range steps {
		if err := step.place(samples, channels, placements[i].StartNS, zRad); err != nil {
			return nil, fmt.Errorf("gate %d of the sequence, %q: %w", i+1, step.Task.Name, err)
		}
		for qubit, rad := range step.Pulse.VirtualZRad {
			zRad[qubit] += rad
		}
	}
	p, err := whole.judge(g, nil, samples, nil)
	if err != nil {
		return nil, fmt.Errorf("the sequence: %w", err)
	}
	p.Sequence, p.MarkerSamples = placements, int(math.Ceil(markerNS*channels[0].SampleRateGSPS-1e-6))
	if err := p.pack(); err != nil {
		return nil, fmt.Errorf("the sequence: %w", err)
	}
	return p, nil
}

// joined returns the task that all the steps make up together.
func joined(name string, steps []Step, marked bool) (*Task, []Placement, error) {
	if len(steps) == 0 {
		return nil, nil, errors.New("the sequence has no gate")
	}
	whole := &Task{Name: name}
	p := &whole.problem
	var placements []Placement
	for _, step := range steps {
		t := step.Task
		if _, err := t.Graph(step.Pulse); err != nil {
			return nil, nil, err
		}
		if t.problem.Target.Unitary == nil || step.Pulse.UpTo == optimizer.UpToLocal {
			return nil, nil, t.locate(errors.New(`a state transfer, or a gate up to local rotations, cannot be part of a sequence; solve it with up_to = "z"`))
		}
		placements = append(placements, Placement{t.Name, p.DurationNS})
		p.Device, p.DurationNS, p.SettleNS = t.chip.usable, p.DurationNS+step.Pulse.WindowNS, max(p.SettleNS, t.problem.SettleNS)
		p.Qubits, p.Spectators = union(p.Qubits, t.problem.Qubits), union(p.Spectators, t.problem.Spectators)
		for i, d := range step.Pulse.Drives {
			if r := t.routes[i]; !slices.ContainsFunc(p.Drives, func(other optimizer.Drive) bool { return other.Line == d.Line }) {
				if marked {
					r.AWG = r.AWG.Marked()
				}
				if _, wired := t.job.Wiring[d.Line]; !wired {
					r.Outputs = []int{2*len(p.Drives) + 1, 2*len(p.Drives) + 2}[:len(r.Outputs)]
				}
				p.Drives = append(p.Drives, optimizer.Drive{Line: d.Line, CarrierGHz: d.CarrierGHz, LOGHz: d.LOGHz, SampleRateGSPS: r.AWG.SampleRateGSPS})
				whole.routes = append(whole.routes, r)
			}
		}
	}
	p.Spectators = slices.DeleteFunc(p.Spectators, func(q string) bool { return slices.Contains(p.Qubits, q) })
	const mostQubits = 7
	if len(p.Qubits) > mostQubits {
		return nil, nil, fmt.Errorf("the sequence acts on %d qubits, and at most %d can be played together; split it", len(p.Qubits), mostQubits)
	}
	p.Target.Unitary = product(p.Qubits, steps)
	return whole, placements, nil
}

func union(names, more []string) []string {
	for _, name := range more {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// product multiplies the steps' targets, each on its own qubits among the given ones.
func product(qubits []string, steps []Step) [][]complex128 {
	size := 1 << len(qubits)
	rows := make([][]complex128, size)
	for i := range rows {
		rows[i] = make([]complex128, size)
		rows[i][i] = 1
	}
	for _, step := range steps {
		// split returns the bits of a state that are the step's, in its order, and the others.
		split := func(state int) (own, rest int) {
			for _, qubit := range step.Task.problem.Qubits {
				bit := len(qubits) - 1 - slices.Index(qubits, qubit)
				own, state = own<<1|state>>bit&1, state&^(1<<bit)
			}
			return own, state
		}
		next := make([][]complex128, size)
		for to := range next {
			next[to] = make([]complex128, size)
			row, kept := split(to)
			for from := range rows {
				if column, rest := split(from); rest == kept {
					for k, v := range rows[from] {
						next[to][k] += step.Task.problem.Target.Unitary[row][column] * v
					}
				}
			}
		}
		rows = next
	}
	return rows
}

// place samples a step anew, turned, so that the line's inverse also holds for a mixer that treats I and Q unequally.
func (s Step) place(samples [][]complex128, channels []optimizer.Channel, startNS float64, zRad map[string]float64) error {
	t, moved, envelopes := s.Task, *s.Pulse, s.Pulse.Envelopes()
	// The qubit that a line addresses sets the phase, whatever the carrier.
	atQubits := t.problem
	atQubits.Drives = slices.Clone(atQubits.Drives)
	for i := range atQubits.Drives {
		atQubits.Drives[i].CarrierGHz = 0
	}
	resonant, err := optimizer.New(atQubits)
	if err != nil {
		return err
	}
	moved.Drives = slices.Clone(moved.Drives)
	var lines []int
	for i, c := range resonant.Drives() {
		k := slices.IndexFunc(channels, func(other optimizer.Channel) bool { return other.Line == c.Line })
		lines, moved.Drives[i].LOGHz, moved.Drives[i].SampleRateGSPS = append(lines, k), channels[k].LOGHz, channels[k].SampleRateGSPS
		if !t.isFlux(c.Line) {
			qubit := cmp.Or(c.CarrierOf, t.problem.Device.Lines[c.Line].Drives)
			envelopes[i] = envelopes[i].Times(cmplx.Rect(1, zRad[qubit]) * iq.Turn((c.CarrierGHz-channels[k].LOGHz)*startNS))
		}
	}
	g, err := t.Graph(&moved)
	if err != nil {
		return err
	}
	own, err := g.Sample(envelopes)
	for i, wave := range own {
		first := startNS * channels[lines[i]].SampleRateGSPS
		if math.Abs(first-math.Round(first)) > 1e-6 {
			return fmt.Errorf("it starts at %g ns, between two samples of line %q; give the gates windows that are whole samples at every rate", startNS, channels[lines[i]].Line)
		}
		copy(samples[lines[i]][int(math.Round(first)):], wave)
	}
	return err
}
