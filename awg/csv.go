package awg

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/table"
)

// EncodeCSV writes time_ns,i,q with a row for each of length samples: those given, and then zeros. A row's time is the
// start of its sample.
func EncodeCSV(samples []complex128, length int, sampleRateGSPS float64) []byte {
	data := append(make([]byte, 0, 64*len(samples)+24*max(length, 0)), "time_ns,i,q\n"...)
	for k := range max(length, len(samples)) {
		var v complex128
		if k < len(samples) {
			v = samples[k]
		}
		data = append(appendNumber(data, math.Round(float64(k)/sampleRateGSPS*1e9)/1e9), ',')
		data = append(appendNumber(append(appendNumber(data, real(v)), ','), imag(v)), '\n')
	}
	return data
}

// DecodeCSV reads a waveform whose header names time_ns and then i and q, or one column of values. It returns the rate
// that the times imply, which must be even. The name is for messages.
func DecodeCSV(name string, data []byte) (samples []complex128, sampleRateGSPS float64, err error) {
	tables, err := table.Read(name, data)
	if err != nil {
		return nil, 0, err
	}
	t := tables[0]
	named := func(names ...string) []float64 {
		for _, c := range t.Columns {
			header := strings.NewReplacer(" ", "", "_", "", "-", "", "(", "", ")", "", "[", "", "]", "").Replace(strings.ToLower(t.Header(c)))
			if slices.Contains(names, header) {
				return c.Values
			}
		}
		return nil
	}
	times, i, q := named("timens", "tns"), named("i"), named("q")
	if i == nil && q == nil && len(t.Columns) == 2 && times != nil {
		if i = t.Columns[1].Values; &i[0] == &times[0] {
			i = t.Columns[0].Values
		}
	}
	if times == nil || i == nil || len(tables) > 1 {
		return nil, 0, fmt.Errorf("%s: no header names the columns and the unit of time; start the file with time_ns,i,q or time_ns,value", name)
	}
	n := len(times)
	stepNS := (times[n-1] - times[0]) / float64(n-1)
	for k, ns := range times {
		if n > 1 && !(stepNS > 0 && math.Abs(ns-times[0]-float64(k)*stepNS) <= 0.05*stepNS) {
			return nil, 0, fmt.Errorf("%s:%d: the time %g ns is off the even step of %.6g ns; give one row for each sample, with enough digits", name, t.Lines[k], ns, stepNS)
		}
		if samples = append(samples, complex(i[k], 0)); q != nil {
			samples[k] = complex(i[k], q[k])
		}
	}
	if n > 1 {
		sampleRateGSPS = math.Round(1e6/stepNS) / 1e6
	}
	return samples, sampleRateGSPS, nil
}
