package job

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/optimizer"
)

// A Handover is what a control stack must know of a result, beyond its samples.
type Handover struct {
	// Operation is the stack's name for the gate, if the job gives one.
	Operation string `json:"operation,omitempty"`
	// Target is the target's name, if it has a single one.
	Target string `json:"target,omitempty"`
	// Rotation is set if the gate turns one qubit about an axis in the equator.
	Rotation *Rotation `json:"rotation,omitempty"`
	// Lines holds the gate's lines, and the drive lines of its other qubits and its spectators,
	// whose frames carry their virtual Z.
	Lines map[string]StackLine `json:"lines"`
	// Files holds the SHA-256 of each file that carries a virtual Z beside the instrument's own.
	Files map[string]string `json:"files,omitempty"`
}

// A Rotation is a turn by up to π, about the axis of a plain pulse whose I + iQ has the phase
// AxisRad. That of the target y is −π/2.
type Rotation struct {
	AngleRad float64 `json:"angle_rad"`
	AxisRad  float64 `json:"axis_rad"`
}

// A StackLine is a line as a control stack sees it.
type StackLine struct {
	// Drives is the qubit or the coupler that the line reaches.
	Drives string `json:"drives"`
	Flux   bool   `json:"flux,omitempty"`
	// Mixer says that the samples undo a mixer's imbalance, so that they cannot be turned.
	Mixer bool `json:"mixer,omitempty"`
	// FrameOf is the qubit whose virtual Z the line's oscillator must follow.
	FrameOf string `json:"frame_of,omitempty"`
	// QSign and Channel are the wiring's, and FullScale is a QUA configuration's number for
	// a sample of 1. Each is zero where the stack's default holds.
	QSign     int     `json:"q_sign,omitempty"`
	Channel   string  `json:"channel,omitempty"`
	FullScale float64 `json:"full_scale,omitempty"`
	// PulseClass is the wiring's.
	PulseClass string `json:"pulse_class,omitempty"`
	// FullScaleMHz is the strength that a drive line of a lab's state was taken to have.
	FullScaleMHz float64 `json:"full_scale_mhz,omitempty"`
}

// handover describes a pulse of the task's gate.
func (t *Task) handover(p *Pulse) *Handover {
	h := t.handoverOfLines(&p.Result)
	h.Operation = t.Gate.Operation
	h.Target, _ = t.Gate.Target.(string)
	if len(p.Samples) == 1 && p.UpTo != optimizer.UpToLocal {
		h.Rotation = rotationOf(t.problem.Target, p.Samples[0])
	}

	for _, d := range t.problem.Drives {
		if line := h.Lines[d.Line]; d.CarrierOf != "" {
			line.FrameOf = d.CarrierOf
			h.Lines[d.Line] = line
		}
	}
	return h
}

// handoverOfLines describes the lines of a gate or a sequence of the task's job.
func (t *Task) handoverOfLines(r *Result) *Handover {
	h := &Handover{Lines: map[string]StackLine{}}
	for _, qubit := range slices.Concat(r.Qubits, r.Spectators) {
		for _, line := range t.chip.driveLines[qubit] {
			h.Lines[line] = t.stackLine(line)
		}
	}
	for _, d := range r.Drives {
		h.Lines[d.Line] = t.stackLine(d.Line)
	}
	return h
}

func (t *Task) wireOf(line string) Wire {
	wire, named := t.job.Wiring[line]
	if !named {
		return t.job.Wiring[otherLines]
	}
	return wire
}

// stackLine completes a line's wiring from the lab's state, if the calibration is one.
func (t *Task) stackLine(name string) StackLine {
	wire := t.wireOf(name)
	lab := t.chip.lab.of(t.job)[name]
	measured := t.chip.whole.Lines[name]

	line := StackLine{
		Drives:     measured.Drives,
		Flux:       measured.Kind == calibration.Flux,
		Channel:    cmp.Or(wire.Channel, lab.Channel),
		FullScale:  cmp.Or(portFullScales[wire.Port], lab.FullScale),
		PulseClass: wire.PulseClass,
	}
	if line.Flux {
		return line
	}

	if lab.Channel != "" {
		line.FullScaleMHz = measured.FullScaleMHz
	}
	line.QSign = wire.QSign
	line.Mixer = slices.ContainsFunc(measured.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Mixer
	})
	line.FrameOf = measured.Drives
	return line
}

// rotationOf returns the turn that a target makes, or nil unless it is one of a single qubit about
// an axis in the equator. A turn by π is the same about opposite axes; the samples tell which.
func rotationOf(target optimizer.Target, samples []complex128) *Rotation {
	// A matrix may be typed to four decimals.
	const tolerance = 3e-4

	u := target.Unitary
	if len(u) != 2 || len(u[0]) != 2 || len(u[1]) != 2 {
		return nil
	}

	// A pulse of phase φ makes [[c, −i·s·exp(iφ)], [−i·s·exp(−iφ), c]], with c and s the cosine
	// and the sine of half the angle.
	phase := cmplx.Sqrt(u[0][0]*u[1][1] - u[0][1]*u[1][0])
	cosine := u[0][0] / phase
	turn := 1i * u[0][1] / phase
	if math.Abs(imag(cosine)) > tolerance || cmplx.Abs(turn) < tolerance {
		return nil
	}

	var area complex128
	for _, v := range samples {
		area += v
	}
	opposite := real(cosine) < 0
	if math.Abs(real(cosine)) < tolerance {
		opposite = real(area*cmplx.Conj(turn)) < 0
	}
	if opposite {
		turn = -turn
	}

	return &Rotation{
		AngleRad: 2 * math.Atan2(cmplx.Abs(turn), math.Abs(real(cosine))),
		AxisRad:  cmplx.Phase(turn) + 0, // adding zero clears the sign of −0
	}
}
