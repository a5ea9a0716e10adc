package job

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
	"example.com/retune/optimizer"
	"example.com/retune/predistort"
	"example.com/retune/simulator"
)

// InCircuit says where a gate's figure will not hold, in a circuit that is not made by
// [GateSet.Join] or [GateSet.Compile].
type InCircuit struct {
	Risks []Risk `json:"risks,omitempty"`
	// Filters undo the exponentials and high-passes of each line, on a stack that can run them.
	Filters map[string][]predistort.Filter `json:"filters,omitempty"`
}

// A Risk is one way to lose a gate's fidelity.
type Risk struct {
	// Effect is one of those that docs/sequences.md lists.
	Effect string `json:"effect"`
	// Infidelity is that of the gate played Times times in a row, as Message says.
	Times      int     `json:"times"`
	Infidelity float64 `json:"infidelity"`
	Message    string  `json:"message"`
}

// matters reports whether an infidelity is well above what a gate's own error can add up to.
func matters(infidelity float64, p *Pulse, times int) bool {
	const noticeable = 1e-5
	return infidelity > 2*float64(times*times)*p.Infidelity+noticeable
}

// warnOfCircuits sets a solved pulse's InCircuit. A risk that cannot be simulated is left out,
// since the gate itself is sound.
func (t *Task) warnOfCircuits(ctx context.Context, g *optimizer.Graph, p *Pulse) {
	if t.joined || t.checkJoinable(p) != nil || p.UpTo == optimizer.UpToLocal {
		return
	}

	var in InCircuit
	in.Risks = slices.Concat(t.oscillatorRisks(p), t.frameRisks(), t.carrierRisks(g, p))

	var remembering []string
	var memoryNS float64
	for i, d := range p.Drives {
		line := t.problem.Device.Lines[d.Line]
		isOwn := func(s calibration.Stage) bool { return s.Kind != calibration.Crosstalk }
		if !slices.ContainsFunc(line.Stages, isOwn) {
			continue
		}
		response, err := predistort.NewUninverted(line, lineOf(d).Setup(len(p.Samples[i])))
		if err != nil {
			continue
		}

		if filters := response.Filters(); filters != nil {
			if in.Filters == nil {
				in.Filters = map[string][]predistort.Filter{}
			}
			in.Filters[d.Line] = filters
		}
		if tailNS := response.TailNS(p.Samples[i]); tailNS > 0 {
			remembering = append(remembering, d.Line)
			memoryNS = max(memoryNS, tailNS)
		}
	}
	in.Risks = append(in.Risks, t.memoryRisks(ctx, g, p, remembering, memoryNS)...)
	in.Risks = append(in.Risks, t.crosstalkRisks(ctx, g, p)...)

	if in.Risks != nil || in.Filters != nil {
		p.InCircuit = &in
	}
	for i, risk := range in.Risks {
		if i+1 == len(in.Risks) || in.Risks[i+1].Effect != risk.Effect {
			p.Notes = append(p.Notes, risk.Message)
		}
	}
}

// turned returns the target as it is played when the drives or frames of its qubits are turned.
func turned(target unitary.Matrix, anglesRad []float64) unitary.Matrix {
	z := unitary.Z(anglesRad...)
	return z.Adjoint().Times(target).Times(z)
}

// oscillatorRisks is for samples that carry the offset between a carrier and a fixed oscillator.
func (t *Task) oscillatorRisks(p *Pulse) []Risk {
	carried, remedy := "the carrier's offset from the oscillator", "turn them by 2π·offset·start"
	var offsets []string
	slipRad := make([]float64, len(p.Qubits))
	for i, d := range p.Drives {
		if d.CarrierGHz == d.LOGHz {
			continue
		}
		offsets = append(offsets, fmt.Sprintf("%.6g MHz on %s", 1e3*(d.CarrierGHz-d.LOGHz), d.Line))
		if d.Synthesis == synthesisDirect {
			// Real samples cannot be turned.
			carried, remedy = "the carrier itself", "make them anew for each start"
		}
		if qubit := slices.Index(p.Qubits, t.follows(i)); qubit >= 0 {
			slipRad[qubit] = -2 * math.Pi * (d.CarrierGHz - d.LOGHz) * p.WindowNS
		}
	}
	if offsets == nil {
		return nil
	}

	target := unitary.Matrix(t.problem.Target.Unitary)
	twice := max(turned(target, slipRad).Infidelity(target), p.Infidelity)
	return []Risk{{
		Effect:     "fixed_oscillator",
		Times:      2,
		Infidelity: twice,
		Message: fmt.Sprintf("the samples carry %s (%s), so they hold only from time 0, and "+
			"played twice as they are give %.2g; %s, as retune sequence does",
			carried, strings.Join(offsets, ", "), twice, remedy),
	}}
}

// frameRisks is for a target that mixes the frames of qubits which no carrier of it follows.
func (t *Task) frameRisks() []Risk {
	target := unitary.Matrix(t.problem.Target.Unitary)
	var worst float64
	for i, qubit := range t.problem.Qubits {
		if slices.Contains(t.followed(), qubit) {
			continue
		}
		for _, rad := range []float64{math.Pi / 2, math.Pi} {
			anglesRad := make([]float64, len(t.problem.Qubits))
			anglesRad[i] = rad
			worst = max(worst, turned(target, anglesRad).Infidelity(target))
		}
	}

	const noticeable = 1e-3 // above what a target typed to four decimals gives
	if worst < noticeable {
		return nil
	}
	return []Risk{{
		Effect:     "frames",
		Times:      1,
		Infidelity: worst,
		Message: fmt.Sprintf("it mixes its qubits' frames, so a stack that only adds each "+
			"virtual Z gets up to %.2g; exchange the frames after a full swap, or start it "+
			"when they meet, as retune sequence does", worst),
	}}
}

// followed returns the modes at whose frequencies the gate is driven.
func (t *Task) followed() (modes []string) {
	for i := range t.problem.Drives {
		if mode := t.follows(i); mode != "" {
			modes = sequence.Union(modes, mode)
		}
	}
	return modes
}

// carrierRisks plays a gate with several carriers at other phases between them.
func (t *Task) carrierRisks(g *optimizer.Graph, p *Pulse) []Risk {
	model := slices.Concat(p.Qubits, p.Spectators)
	followed := t.followed()
	if len(followed) < 2 || len(model) > simulator.MaxQubits {
		return nil
	}
	target := unitary.Matrix(t.problem.Target.Unitary)
	target = target.Among(len(model), sequence.Indices(p.Qubits, model)...)

	var worst float64
	for _, mode := range followed[1:] {
		for _, rad := range []float64{math.Pi / 2, math.Pi, -math.Pi / 2} {
			envelopes := p.Envelopes()
			for i := range envelopes {
				if t.follows(i) == mode {
					envelopes[i] = envelopes[i].Times(cmplx.Rect(1, rad))
				}
			}
			samples, err := g.Sample(envelopes)
			if err != nil {
				continue
			}
			f, err := g.Play(samples, nil)
			if err != nil || len(f.Evolution) != 1<<len(model) {
				continue
			}

			anglesRad := make([]float64, len(model))
			if qubit := slices.Index(model, mode); qubit >= 0 {
				anglesRad[qubit] = rad
			}
			want := turned(target, anglesRad)
			got := unitary.Matrix(f.Evolution)
			worst = max(worst, unitary.Z(got.BestZ(want)...).Times(got).Infidelity(want))
		}
	}

	if !matters(worst, p, 1) {
		return nil
	}
	return []Risk{{
		Effect:     "carrier_phase",
		Times:      1,
		Infidelity: worst,
		Message: fmt.Sprintf("it holds only at the phase between its carriers that it was solved "+
			"for, and gives up to %.2g at another; keep that phase, as retune "+
			"sequence does", worst),
	}}
}

// memoryRisks repeats a gate whose lines still deliver for some time after its window.
func (t *Task) memoryRisks(
	ctx context.Context, g *optimizer.Graph, p *Pulse, lines []string, memoryNS float64,
) (risks []Risk) {
	if lines == nil {
		return nil
	}

	// A memory of a few windows shows all that it does in a pair. A longer one adds up over many.
	const fewWindows = 3
	counts := []int{2}
	if memoryNS > fewWindows*p.WindowNS {
		counts = append(counts, 10)
	}

	for _, times := range counts {
		infidelity, ok := t.uncorrected(ctx, g, p, t.problem.Device, times)
		if ok && matters(infidelity, p, times) {
			risks = append(risks, Risk{
				Effect:     "line_memory",
				Times:      times,
				Infidelity: infidelity,
				Message: fmt.Sprintf("%s still delivers after the window, so %d of these in a row "+
					"give %.2g; retune sequence undoes the line across gates",
					strings.Join(lines, " and "), times, infidelity),
			})
		}
	}
	return risks
}

// crosstalkRisks plays a gate with the qubits that it leaks onto, and that its figure leaves out.
func (t *Task) crosstalkRisks(ctx context.Context, g *optimizer.Graph, p *Pulse) []Risk {
	if !t.chip.usableIndex.leaks(t.Gate.Lines) {
		return nil
	}

	device := t.chip.usable
	model := slices.Concat(p.Qubits, p.Spectators)
	var victims []string
	for _, line := range sequence.Victims(device, t.Gate.Lines) {
		victims = sequence.Union(victims, sequence.Reached(device, line)...)
	}
	victims = sequence.Union(model, victims...)[len(model):]
	if len(victims) == 0 {
		return nil
	}

	infidelity, ok := t.uncorrected(ctx, g, p, device, 1)
	if !ok || !matters(infidelity, p, 1) {
		return nil
	}
	return []Risk{{
		Effect:     "crosstalk",
		Times:      1,
		Infidelity: infidelity,
		Message: fmt.Sprintf("it leaks onto %s, which its infidelity leaves out, and with that "+
			"gives %.2g; retune sequence cancels the leak, for this gate alone too",
			strings.Join(victims, ", "), infidelity),
	}}
}

// uncorrected is [sequence.Chip.Uncorrected] on the qubits of a device that the gate reaches. The
// graph is the one that the pulse was solved on.
func (t *Task) uncorrected(
	ctx context.Context, graph *optimizer.Graph, p *Pulse, device *calibration.Device, times int,
) (float64, bool) {
	g, err := newDraft(GateSet{}).gate(Step{t, p})
	if err != nil {
		return 0, false
	}

	// A mixer has no memory, and the samples that null its leak cannot be turned.
	plain, mixed := withoutMixers(device, t.Gate.Lines)
	own := *t
	own.problem.Device = plain
	if mixed {
		if graph, err = own.Graph(nil); err != nil {
			return 0, false
		}
	}
	g.adopt(&own, graph, p)

	var lines []sequence.Line
	for _, drive := range p.Drives {
		lines = append(lines, lineOf(drive))
	}
	chip, err := sequence.NewChip(plain, lines, []sequence.Step{{Gate: &g.Gate}})
	if err != nil {
		return 0, false
	}
	infidelity, ok, _ := chip.Uncorrected(ctx, &g.Gate, times)
	return infidelity, ok
}

// withoutMixers returns a device without the mixers of some lines, and whether it had any.
func withoutMixers(d *calibration.Device, lines []string) (plain *calibration.Device, had bool) {
	plain = new(*d)
	plain.Lines = maps.Clone(d.Lines)
	for _, name := range lines {
		line := d.Lines[name]
		line.Stages = slices.DeleteFunc(slices.Clone(line.Stages), func(s calibration.Stage) bool {
			return s.Kind == calibration.Mixer
		})
		had = had || len(line.Stages) < len(d.Lines[name].Stages)
		plain.Lines[name] = line
	}
	return plain, had
}
