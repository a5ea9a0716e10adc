package awg

import (
	"fmt"
	"strings"
)

// encodeZurich writes a CSV for each output, and a seqC program for each AWG core, which serves two outputs.
func encodeZurich(r *record) ([]File, error) {
	files, _ := r.perChannel(".csv", func(c channel) []byte {
		data := make([]byte, 0, 23*len(c.samples)+2*c.length)
		for k := range c.length {
			data = append(appendNumber(data, c.at(k)), '\n')
		}
		return data
	})
	channels := r.byOutput()
	for len(channels) > 0 {
		core := (channels[0].output - 1) / 2
		source := fmt.Sprintf("// For AWG core %d, at %g GS/s. Copy the CSV files to LabOne's awg/waves folder.\n", core, r.Instrument.SampleRateGSPS)
		var arguments []string
		for ; len(channels) > 0 && (channels[0].output-1)/2 == core; channels = channels[1:] {
			c := channels[0]
			source += fmt.Sprintf("wave w_%s = \"%[1]s\";\n", c.id)
			if c.markerUntil > 0 {
				source += fmt.Sprintf("w_%s = w_%[1]s + join(marker(%d, 1), marker(%d, 0));\n", c.id, c.markerUntil, c.length-c.markerUntil)
			}
			// The SHFSG routes each wave to both inputs of its modulator.
			route := fmt.Sprint(c.output - 2*core)
			if r.Instrument.Model == "shfsg" {
				route = "1, 2"
			}
			arguments = append(arguments, route+", w_"+c.id)
		}
		source += "playWave(" + strings.Join(arguments, ", ") + ");\n"
		files = append(files, File{fmt.Sprintf("%s_core%d.seqc", r.id, core), []byte(source)})
	}
	return files, nil
}
