package awg

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// coreOf returns the AWG core that serves an output, from 0. On the HDAWG a core has two outputs.
// On the SHFSG it has one RF channel, whose I and Q are counted as two.
func coreOf(output int) int { return (output - 1) / 2 }

// checkOneChannel refuses an SHFSG line whose I and Q would leave by two connectors.
func checkOneChannel(outputs []int) error {
	core := coreOf(outputs[0])
	if len(outputs) == 2 && coreOf(outputs[1]) != core {
		return fmt.Errorf("an SHFSG's I and Q belong to one channel, and %v are on channels %d "+
			"and %d; for channel %[2]d write outputs = [%[4]d, %d]",
			outputs, core+1, coreOf(outputs[1])+1, 2*core+1, 2*core+2)
	}
	return nil
}

// checkChannelIsOwn refuses an SHFSG line that would be the Q of another.
func (r *record) checkChannelIsOwn(line int) error {
	if r.Instrument.Model != "shfsg" {
		return nil
	}
	core := coreOf(r.of(line)[0].output)
	for _, c := range r.channels {
		if c.line != line && coreOf(c.output) == core {
			return fmt.Errorf("outputs %d and %d are one channel of the SHFSG, which another line "+
				"is on; wire them apart", 2*core+1, 2*core+2)
		}
	}
	return nil
}

// encodeZurich writes a CSV for each output, and a seqC program for each AWG core.
func encodeZurich(r *record) ([]File, error) {
	files, _ := r.perChannel(".csv", func(c channel) []byte {
		data := make([]byte, 0, 23*len(c.samples)+2*c.length)
		for k := range c.length {
			data = append(appendNumber(data, c.at(k)), '\n')
		}
		return data
	})

	// The SHFSG takes the first wave for I, in whichever order the outputs were written.
	channels := r.byOutput()
	if r.Instrument.Model == "shfsg" {
		channels = r.channels
	}
	cores := map[int][]channel{}
	for _, c := range channels {
		cores[coreOf(c.output)] = append(cores[coreOf(c.output)], c)
	}

	// Cores start one by one, so only a trigger lines them up.
	triggered := len(cores) > 1 || r.Instrument.WaitForTrigger
	for _, core := range slices.Sorted(maps.Keys(cores)) {
		name := fmt.Sprintf("%s_core%d.seqc", r.id, core)
		files = append(files, File{name, r.seqC(core, cores[core], triggered)})
	}
	return files, nil
}

func (r *record) seqC(core int, channels []channel, triggered bool) []byte {
	source := fmt.Appendf(nil, "// For AWG core %d, at %g GS/s. Copy the CSV files to LabOne's "+
		"awg/waves folder.\n", core, r.Instrument.SampleRateGSPS)

	var arguments []string
	for _, c := range channels {
		source = fmt.Appendf(source, "wave w_%s = \"%[1]s\";\n", c.id)
		if len(c.markers) > 0 {
			var runs []string
			for _, run := range markerRuns(c.markers, c.length) {
				runs = append(runs, fmt.Sprintf("marker(%d, %d)", run.length, run.level))
			}
			source = fmt.Appendf(source, "w_%s = w_%[1]s + join(%s);\n", c.id, strings.Join(runs, ", "))
		}

		// The SHFSG routes each wave to both inputs of its modulator.
		route := fmt.Sprint(c.output - 2*core)
		if r.Instrument.Model == "shfsg" {
			route = "1, 2"
		}
		arguments = append(arguments, route+", w_"+c.id)
	}

	if triggered {
		source = append(source, "// Give digital trigger 1 of all the gate's cores one source, "+
			"and start them before it fires.\nwaitDigTrigger(1);\n"...)
	}
	return fmt.Appendf(source, "playWave(%s);\n", strings.Join(arguments, ", "))
}
