package awg

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

const (
	// qbloxShortestNS is the least time from one instruction to the next.
	qbloxShortestNS   = 4
	qbloxFullGain     = 32767
	qbloxStepsPerTurn = 1_000_000_000
)

// encodeQblox writes one sequencer's sequence for each line: I on path 0 and Q on path 1.
func encodeQblox(r *record) ([]File, error) {
	var files []File
	for line, id := range r.lineIDs {
		program, err := r.q1asm(line)
		if err != nil {
			return nil, fmt.Errorf("line %q: %w", r.Waveforms[line].Name, err)
		}

		data := []byte(`{"waveforms": {`)
		for i, c := range r.of(line) {
			if i > 0 {
				data = append(data, ", "...)
			}
			data = fmt.Appendf(data, "\n\"%s\": {\"index\": %d, \"data\": ", c.id, i)
			data = c.appendList(data, func(v float64) float64 { return v })
			data = append(data, '}')
		}
		data = append(data, "},\n\"weights\": {}, \"acquisitions\": {},\n"...)
		data = fmt.Appendf(data, "\"program\": %q}\n", program)
		files = append(files, File{id + ".json", data})
	}
	return files, nil
}

// q1asm returns the program that plays a line once, and then turns its frame.
func (r *record) q1asm(line int) (string, error) {
	w := r.Waveforms[line]
	enable, marker, err := qbloxMarkerBits(r.Instrument.Model, w.Outputs)
	if err != nil {
		return "", err
	}

	var program strings.Builder
	write := func(format string, args ...any) { fmt.Fprintf(&program, format+"\n", args...) }

	// A line with one output plays its waveform on both paths, with the second at no gain.
	q := len(w.Outputs) - 1
	write("wait_sync %d", qbloxShortestNS)
	if enable != 0 {
		write("set_mrk %d", enable)
	}
	write("reset_ph")
	write("set_awg_gain %d,%d", qbloxFullGain, qbloxFullGain*q)
	write("upd_param %d", qbloxShortestNS)

	nowNS := 0
	for i, run := range markerRuns(r.markers, r.length) {
		if i > 0 || run.level > 0 {
			write("set_mrk %d", enable|marker*run.level)
		}
		waitNS := max(run.first+run.length-nowNS, qbloxShortestNS)
		if i == 0 {
			write("play 0,%d,%d", q, waitNS)
		} else {
			write("upd_param %d", waitNS)
		}
		nowNS += waitNS
	}
	return program.String() + qbloxTurn(r.stack[w.Name].FrameRad) + "stop\n", nil
}

// qbloxMarkerBits returns the bits of set_mrk that open a line's output, and that raise the marker
// beside it. On a QCM-RF bits 0 and 1 are the switches of the RF outputs, and 3 and 2 their
// markers.
func qbloxMarkerBits(model string, outputs []int) (enable, marker int, err error) {
	switch {
	case model != "qcm-rf":
		return 0, 1 << (outputs[0] - 1), nil
	case slices.Equal(outputs, []int{1, 2}), slices.Equal(outputs, []int{1}):
		return 1 << 0, 1 << 3, nil
	case slices.Equal(outputs, []int{3, 4}), slices.Equal(outputs, []int{3}):
		return 1 << 1, 1 << 2, nil
	}
	return 0, 0, fmt.Errorf("the outputs %v are not the I and Q of one RF output; "+
		"write outputs = [1, 2] for the QCM-RF's first, or [3, 4] for its second", outputs)
}

// qbloxTurn returns the instructions that advance the oscillator's phase.
func qbloxTurn(rad float64) string {
	turns := rad / (2 * math.Pi)
	steps := int(math.Round((turns-math.Floor(turns))*qbloxStepsPerTurn)) % qbloxStepsPerTurn
	if steps == 0 {
		return ""
	}
	return fmt.Sprintf("set_ph_delta %d\nupd_param %d\n", steps, qbloxShortestNS)
}

// qbloxFrames writes the instructions for the sequencers that play nothing, and so have no
// sequence.
func (r *record) qbloxFrames() []File {
	var files []File
	for _, line := range r.turnedLines() {
		if r.plays(line) {
			continue
		}

		id := text.Identifier(line)
		source := fmt.Sprintf("# The virtual Z of %s, for the sequencer of %s.\n", r.id, id) +
			qbloxTurn(r.stack[line].FrameRad)
		files = append(files, File{r.id + "_" + id + ".q1asm", []byte(source)})
	}
	return files
}
