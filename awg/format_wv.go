package awg

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"example.com/retune/internal/iq"
)

// encodeWV writes a Rohde & Schwarz waveform for each line. Its checksum is 0, which switches the check off.
func encodeWV(r *record) ([]File, error) {
	var files []File
	for line, id := range r.lineIDs {
		samples, s := r.Waveforms[line].Samples, symmetric(16)
		var peak, sum float64
		for _, v := range samples {
			power := iq.Abs2(v)
			peak, sum = max(peak, power), sum+power
		}
		belowFullScale := func(power float64) float64 {
			if power == 0 {
				return 0
			}
			return 0 - 10*math.Log10(power)
		}
		data := fmt.Appendf(make([]byte, 0, 4*r.length+512), "{TYPE:SMU-WV,0}{COMMENT:%s}{LEVEL OFFS:%.6f,%.6f}{CLOCK:%s}{SAMPLES:%d}",
			id, belowFullScale(sum/float64(r.length)), belowFullScale(peak), plain(r.rateHz()), r.length)
		if r.MarkerSamples > 0 {
			var edges []string
			for _, run := range markerRuns(r.markers, r.length) {
				edges = append(edges, fmt.Sprintf("%d:%d", run.first, run.level))
			}
			data = fmt.Appendf(data, "{MARKER LIST 1: %s}", strings.Join(edges, ";"))
		}
		data = fmt.Appendf(data, "{WAVEFORM-%d:#", 4*r.length+1)
		for _, v := range samples {
			data = binary.LittleEndian.AppendUint32(data, uint32(uint16(int16(s.code(real(v)))))|uint32(uint16(int16(s.code(imag(v)))))<<16)
		}
		files = append(files, File{id + ".wv", append(append(data, make([]byte, 4*(r.length-len(samples)))...), '}')})
	}
	return files, nil
}
