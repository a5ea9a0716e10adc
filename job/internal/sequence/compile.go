package sequence

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/retune/job/internal/schedule"
	"example.com/retune/predistort"
)

// MaxSamples bounds those of all the lines of a sequence together. They take about 2 GB, as
// values and as text.
const MaxSamples = 1 << 24

// A Waveform is what the chip's lines play for some steps.
type Waveform struct {
	Steps []Step
	// Slots says when each step starts.
	Slots    []schedule.Slot
	WindowNS float64
	// Samples are quantized, with one slice for each of the chip's lines.
	Samples [][]complex128
	// ZRad is the last virtual Z of each qubit, as its frame was followed from gate to gate.
	ZRad  map[string]float64
	Notes []string
}

// Compile returns the waveform of some steps. Its error may be a [*schedule.FrameError].
func (c *Chip) Compile(ctx context.Context, steps []Step) (*Waveform, error) {
	w, err := c.plan(steps)
	if err != nil {
		return nil, err
	}
	return w, c.render(ctx, w)
}

// plan returns a waveform without its samples.
func (c *Chip) plan(steps []Step) (*Waveform, error) {
	gates, _ := gatesOf(steps)
	leadNS, tailNS, err := c.room(gates)
	if err != nil {
		return nil, err
	}

	tracks := trackNumbers{}
	frameGHz := make([]float64, len(c.Qubits))
	for i, qubit := range c.Qubits {
		tracks[qubit] = i
		frameGHz[i] = c.frameGHz(qubit)
	}
	timed := map[*Gate]*schedule.Gate{}
	for _, g := range gates {
		timed[g] = c.timing(g, tracks)
	}
	numbered := make([]schedule.Step, len(steps))
	for i, s := range steps {
		if s.DelayNS > 0 {
			// One that is too long by itself would also leave the frames without a phase.
			if _, err := c.windowNS(s.DelayNS); err != nil {
				return nil, err
			}
		}
		numbered[i] = schedule.Step{
			Gate:        timed[s.Gate],
			Qubits:      tracks.of(s.Qubits...),
			ZRad:        s.ZRad,
			DelayNS:     s.DelayNS,
			NotBeforeNS: max(s.NotBeforeNS, leadNS),
		}
	}

	plan, err := schedule.Make(numbered, frameGHz)
	if err != nil {
		return nil, err
	}
	endNS := plan.EndNS
	for i, s := range steps {
		if s.Gate != nil {
			endNS = max(endNS, plan.Slots[i].StartNS+s.Gate.WindowNS+tailNS[s.Gate])
		}
	}

	w := &Waveform{Steps: steps, Slots: plan.Slots, ZRad: map[string]float64{}}
	if w.WindowNS, err = c.windowNS(endNS); err != nil {
		return nil, err
	}
	for i, qubit := range c.Qubits {
		gained := 2 * math.Pi * (frameGHz[i] - c.frequencyGHz[qubit]) * w.WindowNS
		w.ZRad[qubit] = math.Remainder(plan.FrameRad[i]+gained, 2*math.Pi)
	}
	return w, nil
}

// trackNumbers gives each name the next number when it is first asked for.
type trackNumbers map[string]int

func (t trackNumbers) of(names ...string) (numbers []int) {
	for _, name := range names {
		if _, known := t[name]; !known {
			t[name] = len(t)
		}
		numbers = append(numbers, t[name])
	}
	return numbers
}

// carriers returns the qubits that a gate's drives follow, each once.
func (c *Chip) carriers(g *Gate) (qubits []string) {
	for _, d := range g.Drives {
		if d.Follows != "" {
			qubits = Union(qubits, c.followed(g, d))
		}
	}
	return qubits
}

// followed is the qubit that a drive follows. One at a resonator goes with the gate's first qubit.
func (c *Chip) followed(g *Gate, d Drive) string {
	if _, isQubit := c.Device.Qubits[d.Follows]; isQubit {
		return d.Follows
	}
	return g.Qubits[0]
}

func (c *Chip) timing(g *Gate, tracks trackNumbers) *schedule.Gate {
	// The gate's virtual Z holds the mean shift from its model's ZZ, which the frames have already.
	model := Union(g.Qubits, g.Spectators...)
	ownZRad := func(qubit string) float64 {
		return g.ZRad[qubit] - 2*math.Pi*c.meanShiftGHz(qubit, model)*g.WindowNS
	}

	timed := &schedule.Gate{
		Qubits:   tracks.of(g.Qubits...),
		Target:   g.Target,
		Carriers: tracks.of(c.carriers(g)...),
		WindowNS: g.WindowNS,
		RateGSPS: c.Lines[c.line(g.Drives[0].Line)].AWG.SampleRateGSPS,

		Commensurate: g.Commensurate,
	}
	for _, qubit := range g.Qubits {
		timed.ZRad = append(timed.ZRad, ownZRad(qubit))
	}
	for _, qubit := range g.Spectators {
		if slices.Contains(c.Qubits, qubit) {
			timed.Spectators = append(timed.Spectators, tracks[qubit])
			timed.SpectatorZRad = append(timed.SpectatorZRad, ownZRad(qubit))
		}
	}
	for _, d := range g.Drives {
		timed.Lines = append(timed.Lines, tracks.of("line "+d.Line)...)
	}
	return timed
}

// room returns the time that the inverse of the drive lines needs before any gate, and after each.
// What is left on a flux line at the end only turns its qubit, and the last virtual Z mends that.
func (c *Chip) room(gates []*Gate) (leadNS float64, tailNS map[*Gate]float64, err error) {
	const (
		// This share of an X gate's area costs 1e-6.
		noticeable = 1e-3
		// Beyond this, waiting costs more in decoherence than the tail does.
		longestNS = 200
	)
	tailNS = map[*Gate]float64{}
	for _, g := range gates {
		for i, d := range g.Drives {
			l := c.Lines[c.line(d.Line)]
			whole, _ := l.Split(c.Device)
			if d.Follows == "" || len(whole.Stages) == 0 {
				continue
			}

			samples, err := g.Sample(1, 0)
			if err != nil {
				return 0, nil, err
			}
			response, err := predistort.New(whole, l.Setup(len(samples[i])))
			if err != nil {
				return 0, nil, fmt.Errorf("line %q: %w", l.Name, err)
			}
			share, before, after := response.Spill(samples[i])
			worthIt := share*share > c.idleLoss(before+after)
			if share > noticeable && max(before, after) <= longestNS && worthIt {
				leadNS = max(leadNS, before)
				tailNS[g] = max(tailNS[g], after)
			}
		}
	}
	return leadNS, tailNS, nil
}

// idleLoss is what the chip loses to ZZ while it waits.
func (c *Chip) idleLoss(ns float64) (loss float64) {
	for i, a := range c.Qubits {
		for _, b := range c.Qubits[:i] {
			rad := math.Pi * c.zzGHz[a][b] * ns / 2
			loss += rad * rad
		}
	}
	return loss
}

func (l Line) samplesIn(ns float64) float64 {
	return max(1, math.Ceil(ns*l.AWG.SampleRateGSPS-schedule.SampleSlack))
}

// windowNS rounds a length up to whole samples, and refuses one that cannot be played.
func (c *Chip) windowNS(endNS float64) (windowNS float64, err error) {
	var total float64
	for _, l := range c.Lines {
		total += l.samplesIn(endNS)
		windowNS = max(windowNS, l.samplesIn(endNS)/l.AWG.SampleRateGSPS)
	}
	if !(total <= MaxSamples) {
		return 0, fmt.Errorf("it lasts %.6g µs, which is %.3g samples on its %d line(s), over the "+
			"limit of %d; split it, or shorten its delays",
			endNS/1e3, total, len(c.Lines), MaxSamples)
	}

	for _, l := range c.Lines {
		if _, err := l.AWG.RecordLength(int(l.samplesIn(windowNS))); err != nil {
			return 0, fmt.Errorf("line %q: %w", l.Name, err)
		}
	}
	return max(windowNS, endNS-schedule.SampleSlack), nil
}
