package awg

import (
	"slices"

	"example.com/retune/internal/text"
)

// stackModels are the instruments that only a control stack's own software plays.
func stackModels() []Model {
	return []Model{
		{
			Name:          "opx1000",
			Title:         "Quantum Machines OPX1000, MW-FEM or LF-FEM",
			RatesGSPS:     [][2]float64{{1, 1}, {2, 2}},
			Bits:          16,
			FewestBits:    16,
			MinSamples:    16,
			SampleStep:    4,
			MemorySamples: 65536,
			Outputs:       128, // eight modules of eight ports, each with an I and a Q
			Markers:       1,
			Formats:       []string{"qm"},
			Unconfirmed:   []string{"bits", "memory_samples"},
			identity:      `opx1000-(mw|lf)|(mw|lf)-fem`,
			openTop:       true,
		},
		{
			Name:          "qcm-rf",
			Title:         "Qblox QCM-RF",
			RatesGSPS:     [][2]float64{{1, 1}},
			Bits:          16,
			FewestBits:    16,
			MinSamples:    4,
			SampleStep:    4,
			MemorySamples: 8192,
			Outputs:       4, // I and Q of each of its two RF outputs
			Markers:       1,
			Formats:       []string{"qblox"},
			Unconfirmed:   []string{"bits", "sample_step"},
			identity:      `qcm[_ ]?rf`,
		},
		{
			// The limits are those of a full-speed generator. Each firmware has its own.
			Name:          "qick",
			Title:         "QICK signal generator",
			RatesGSPS:     [][2]float64{{0.1, 10}},
			Bits:          16,
			FewestBits:    16,
			MinSamples:    48,
			SampleStep:    16,
			MemorySamples: 65536,
			Outputs:       32,
			Formats:       []string{"npy"},
			Unconfirmed:   []string{"min_samples", "sample_step", "memory_samples"},
		},
	}
}

// A StackChannel is how a control stack knows a line.
type StackChannel struct {
	// Name is the stack's. It is the line's when empty.
	Name string
	// FullScale is the stack's number for a sample of 1. It is the model's when 0.
	FullScale float64
	// FrameRad is the turn of the line's oscillator that follows the program: a virtual Z.
	FrameRad float64
}

// EncodeForStack is [Program.Encode] with the channels of a control stack, by line. They may
// include lines that play nothing and only turn their frames. What a format's own files have no
// place for is returned as frames: pieces of program in the stack's language.
func (p Program) EncodeForStack(
	format string, channels map[string]StackChannel,
) (files, frames []File, err error) {
	p.Instrument.Formats = []string{format}
	r, err := p.record()
	if err != nil {
		return nil, nil, err
	}
	r.stack = channels

	files, err = encoders()[format](r)
	if err != nil {
		return nil, nil, err
	}

	switch format {
	case "qm":
		frames = r.quaModule()
	case "qblox":
		frames = r.qbloxFrames()
	}
	return files, frames, nil
}

// turnedLines returns the lines whose frames turn.
func (r *record) turnedLines() []string {
	return slices.DeleteFunc(text.Keys(r.stack), func(line string) bool {
		return r.stack[line].FrameRad == 0
	})
}

func (r *record) plays(line string) bool {
	return slices.ContainsFunc(r.Waveforms, func(w Waveform) bool { return w.Name == line })
}
