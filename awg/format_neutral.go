package awg

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// encodeOpenPulse writes a defcal that plays every line. The language has no statement for the rate, so a comment gives it.
// Ports are declared without the specification's "extern", which the reference parser refuses.
func encodeOpenPulse(r *record) ([]File, error) {
	data := fmt.Appendf(nil, "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// The ports must run at %g GS/s.\ncal {\n", r.Instrument.SampleRateGSPS)
	var plays string
	for line, id := range r.lineIDs {
		w, port := r.Waveforms[line], "port_"+id[len(r.id)+1:]
		data = fmt.Appendf(slices.Grow(data, 50*len(w.Samples)+512), "  port %s;\n  frame frame_%s = newframe(%[1]s, %[3]s, 0.0);\n  waveform wave_%[2]s = {",
			port, id, plain(math.Round(w.LOGHz*1e12)/1e3))
		for k, v := range w.Samples {
			if k > 0 {
				data = append(data, ", "...)
			}
			if data = appendNumber(data, real(v)); !math.Signbit(imag(v)) {
				data = append(data, '+')
			}
			data = append(appendNumber(data, imag(v)), "im"...)
		}
		data, plays = append(data, "};\n"...), plays+fmt.Sprintf("  play(frame_%s, wave_%[1]s);\n", id)
	}
	plays += r.openPulseTurns()
	operands := []string{"$0"}
	for i, n := range r.Operands {
		operands = append(operands[:i], fmt.Sprint("$", n))
	}
	name := r.id
	if slices.Contains(strings.Fields(qasmKeywords), name) {
		name += "_"
	}
	return []File{{r.id + ".qasm", fmt.Appendf(data, "}\n\ndefcal %s %s {\n%s}\n", name, strings.Join(operands, ", "), plays)}}, nil
}

// openPulseTurns returns the statements of the virtual Z. A line that the gate has no oscillator
// on has no frame here, so its turn is a comment.
func (r *record) openPulseTurns() (statements string) {
	for _, name := range r.turnedLines() {
		rad := plain(r.stack[name].FrameRad)
		line := slices.IndexFunc(r.Waveforms, func(w Waveform) bool { return w.Name == name })
		if line >= 0 && r.Waveforms[line].LOGHz != 0 {
			statements += fmt.Sprintf("  shift_phase(frame_%s, %s);\n", r.lineIDs[line], rad)
		} else {
			statements += fmt.Sprintf("  // Shift the phase of later pulses on port_%s by %s.\n",
				text.Identifier(name), rad)
		}
	}
	return statements
}

const qasmKeywords = `OPENQASM angle array barrier bit bool box break cal case complex const continue creg ctrl def default defcal defcalgrammar
	delay duration durationof else end extern false float for gate gphase if im in include input int inv let measure mutable negctrl nop output
	pow pragma qreg qubit readonly reset return stretch switch true uint void while`

// encodeNPY writes one array of complex128 for each line.
func encodeNPY(r *record) ([]File, error) {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	header := fmt.Sprintf("{'descr': '<c16', 'fortran_order': False, 'shape': (%d,), }", r.length)
	header += strings.Repeat(" ", alignment-1-(len(magic)+2+len(header))%alignment) + "\n"
	var files []File
	for line, id := range r.lineIDs {
		data := make([]byte, len(magic)+2+len(header)+16*r.length)
		start := len(append(binary.LittleEndian.AppendUint16(append(data[:0], magic...), uint16(len(header))), header...))
		inPieces(r.Waveforms[line].Samples, func(piece []complex128, first int) {
			for k, v := range piece {
				sample := data[start+16*(first+k):][:16]
				binary.LittleEndian.PutUint64(sample, math.Float64bits(real(v)))
				binary.LittleEndian.PutUint64(sample[8:], math.Float64bits(imag(v)))
			}
		})
		files = append(files, File{id + ".npy", data})
	}
	return files, nil
}
