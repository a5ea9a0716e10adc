package sequence

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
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
			loss += math.Pow(math.Pi*c.zzGHz[a][b]*ns/2, 2)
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
			"limit of %d; split it, or shorten its delays", endNS/1e3, total, len(c.Lines), MaxSamples)
	}

	for _, l := range c.Lines {
		if _, err := l.AWG.RecordLength(int(l.samplesIn(windowNS))); err != nil {
			return 0, fmt.Errorf("line %q: %w", l.Name, err)
		}
	}
	return max(windowNS, endNS-schedule.SampleSlack), nil
}

// render gives a planned waveform its samples.
func (c *Chip) render(ctx context.Context, w *Waveform) error {
	tracks := make([]predistort.Track, len(c.Lines))
	for i, l := range c.Lines {
		tracks[i] = l.Track(c.Device)
		tracks[i].Samples = make([]complex128, int(l.samplesIn(w.WindowNS)))
		tracks[i].Meant = map[string][]complex128{}
	}

	shapes := map[*Gate]shape{}
	for i, s := range w.Steps {
		if s.Gate == nil {
			continue
		}
		if err := c.place(tracks, shapes, s.Gate, w.Slots[i]); err != nil {
			return fmt.Errorf("gate %q: %w", s.Gate.Name, err)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}

	var err error
	if w.Notes, err = predistort.Cancel(tracks); err != nil {
		return err
	}

	w.Samples = make([][]complex128, len(tracks))
	for i, l := range c.Lines {
		if w.Samples[i], err = c.finish(l, tracks[i].Samples, w); err != nil {
			return fmt.Errorf("line %q: %w", l.Name, err)
		}
	}
	return nil
}

// Track returns the line as [predistort.Cancel] takes it, without samples.
func (l Line) Track(d *calibration.Device) predistort.Track {
	_, brief := l.Split(d)
	return predistort.Track{Name: l.Name, Line: brief, Setup: l.Setup(1), Real: l.Real && !l.Direct}
}

// A shape is a gate's samples, by drive, and those of the pulse turned by a quarter. Any other
// phase is a sum of the two.
type shape struct{ straight, turned [][]complex128 }

func (c *Chip) shapeOf(g *Gate, delayNS float64) (s shape, err error) {
	if s.straight, err = g.Sample(1, delayNS); err != nil {
		return s, err
	}
	if s.turned, err = g.Sample(1i, delayNS); err != nil {
		return s, err
	}

	for i, d := range g.Drives {
		l := c.Lines[c.line(d.Line)]
		if l.Direct {
			// The filters that follow take the one sideband whose real part the samples are.
			cmplxs.AddScaled(s.straight[i], -1i, s.turned[i])
			cmplxs.ScaleTo(s.turned[i], 1i, s.straight[i])
		}
		if d.CarrierGHz == l.CarrierGHz {
			continue
		}

		// The gate took the stages to have a gain of 1 at its carrier, but the line has one carrier.
		_, brief := l.Split(c.Device)
		response, err := predistort.New(brief, l.Setup(1))
		if err != nil {
			return s, err
		}
		gain := response.Gain(d.CarrierGHz-l.CarrierGHz, 0, 1)[0]
		if l.Direct {
			gain = complex(cmplx.Abs(gain), 0)
		}
		cmplxs.Scale(1/gain, s.straight[i])
		cmplxs.Scale(1/gain, s.turned[i])
	}
	return s, nil
}

// place adds a gate to the tracks. It keeps in shapes those that start on a sample.
func (c *Chip) place(tracks []predistort.Track, shapes map[*Gate]shape, g *Gate, at schedule.Slot) error {
	carriers := c.carriers(g)
	for i, d := range g.Drives {
		track := &tracks[c.line(d.Line)]
		rate := track.Setup.SampleRateGSPS
		first := math.Floor(at.StartNS*rate + schedule.SampleSlack)
		delayNS := at.StartNS - first/rate

		s, known := shapes[g]
		if delayNS*rate < schedule.SampleSlack {
			delayNS = 0
		}
		if !known || delayNS > 0 {
			var err error
			if s, err = c.shapeOf(g, delayNS); err != nil {
				return err
			}
		}
		if delayNS == 0 {
			shapes[g] = s
		}

		// A shape counts the carrier's phase, and the oscillator's, from its first sample.
		turn := complex(1, 0)
		if d.Follows != "" {
			rad := at.PhaseRad[slices.Index(carriers, c.followed(g, d))]
			turn = cmplx.Rect(1, rad) * iq.Turn(-d.CarrierGHz*delayNS-track.Setup.LOGHz*first/rate)
		}
		add := func(dst []complex128) {
			dst = dst[int(first):]
			for k := range min(len(dst), len(s.straight[i])) {
				dst[k] += complex(real(turn), 0)*s.straight[i][k] + complex(imag(turn), 0)*s.turned[i][k]
			}
		}

		add(track.Samples)
		for _, victim := range d.Leaks {
			if track.Meant[victim] == nil {
				track.Meant[victim] = make([]complex128, len(track.Samples))
			}
			add(track.Meant[victim])
		}
	}
	return nil
}

// finish undoes a line's long stages over all that it should deliver, and quantizes the result.
func (c *Chip) finish(l Line, wanted []complex128, w *Waveform) ([]complex128, error) {
	samples := wanted
	whole, _ := l.Split(c.Device)
	if len(whole.Stages) > 0 {
		response, err := predistort.New(whole, l.Setup(len(wanted)))
		if err != nil {
			return nil, err
		}
		samples, _, _ = response.Samples(wanted)
	}

	if l.Real {
		if err := dropQ(samples); err != nil && !l.Direct {
			return nil, err
		}
	}
	if k := slices.IndexFunc(samples, func(v complex128) bool { return !(iq.Peak(v) <= 1) }); k >= 0 {
		return nil, c.rangeError(l, wanted, samples, k, w)
	}
	return samples, l.AWG.Quantize(samples)
}

// dropQ makes samples fit a single output, unless their Q is more than a trace.
func dropQ(samples []complex128) error {
	const trace = 0.01 // of the peak; it then counts in the infidelity
	var peak, peakQ float64
	for k, v := range samples {
		peak = max(peak, iq.Peak(v))
		peakQ = max(peakQ, math.Abs(imag(v)))
		samples[k] = complex(real(v), 0)
	}
	if peakQ > trace*peak {
		return fmt.Errorf("its pulses must be turned to follow the qubit's frame, and it has one " +
			"output, so it can play no Q; wire two")
	}
	return nil
}

// rangeError explains why sample k is the first outside the DAC's range.
func (c *Chip) rangeError(l Line, wanted, samples []complex128, k int, w *Waveform) error {
	var peak float64
	for _, v := range samples {
		peak = max(peak, iq.Peak(v))
	}

	timeNS := float64(k) / l.AWG.SampleRateGSPS
	begun := map[string]int{}
	for i, s := range w.Steps {
		plays := func(d Drive) bool { return d.Line == l.Name }
		if s.Gate != nil && w.Slots[i].StartNS <= timeNS && slices.ContainsFunc(s.Gate.Drives, plays) {
			begun[s.Gate.Name]++
		}
	}
	after := ""
	for _, name := range text.Keys(begun) {
		after += fmt.Sprintf(", %d × %s", begun[name], name)
	}
	if after != "" {
		after = " (after" + after[1:] + ")"
	}

	cause := "a pulse turned between I and Q, with the tones that cancel crosstalk, needs more " +
		"room than it does alone; lower the gates' amplitude bounds, or give the line more power"
	if iq.Peak(wanted[k]) <= 1 {
		cause = "undoing the line's memory takes more with each pulse, as behind a bias tee; " +
			"shorten the circuit, use pulses without net area, or give the line more range"
	}
	return fmt.Errorf("the waveform leaves the DAC's range at %.6g ns%s, and needs up to %.4g of "+
		"full scale: %s", timeNS, after, peak, cause)
}
