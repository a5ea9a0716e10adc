package awg

import "fmt"

// encodeQblox writes one sequencer's sequence for each line: I on path 0 and Q on path 1.
func encodeQblox(r *record) ([]File, error) {
	const shortestNS, allMarkers = 4, 15
	var files []File
	for line, id := range r.lineIDs {
		data, channels := []byte(`{"waveforms": {`), r.of(line)
		for i, c := range channels {
			if i > 0 {
				data = append(data, ", "...)
			}
			data = c.appendList(fmt.Appendf(data, "\n\"%s\": {\"index\": %d, \"data\": ", c.id, i), func(v float64) float64 { return v })
			data = append(data, '}')
		}
		// A line with one output plays its waveform on both paths, with the second at no gain.
		q := len(channels) - 1
		program := fmt.Sprintf("wait_sync 4\nreset_ph\nset_awg_gain 32767,%d\n", 32767*q)
		if high := max(r.MarkerSamples, shortestNS); r.MarkerSamples > 0 {
			program += fmt.Sprintf("set_mrk %d\nplay 0,%d,%d\nset_mrk 0\nupd_param %d\n", allMarkers, q, high, max(r.length-high, shortestNS))
		} else {
			program += fmt.Sprintf("play 0,%d,%d\n", q, max(r.length, shortestNS))
		}
		files = append(files, File{id + ".json", fmt.Appendf(data, "},\n\"weights\": {}, \"acquisitions\": {},\n\"program\": %q}\n", program+"stop\n")})
	}
	return files, nil
}
