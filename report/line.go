package report

import (
	"math"
	"math/cmplx"

	"example.com/retune/calibration"
	"example.com/retune/internal/chart"
	"example.com/retune/predistort"
)

// gainPanels shows a gain's size, and its phase unwrapped.
func gainPanels(title, axis string, x []float64, gain []complex128) chart.Figure {
	phase := 0.0
	last := complex(1, 0)
	return chart.Figure{
		{Title: title, X: axis, Y: "gain (dB)", Series: []chart.Series{curve("", chart.Solid, 0, x, func(i int) float64 { return max(20*math.Log10(cmplx.Abs(gain[i])), -200) })}},
		{X: axis, Y: "phase (degrees)", Series: []chart.Series{curve("", chart.Solid, 1, x, func(i int) float64 {
			phase, last = phase+cmplx.Phase(gain[i]*cmplx.Conj(last)), gain[i]
			return phase * 180 / math.Pi
		})}},
	}
}

func (s subject) lines() (figure chart.Figure, _ error) {
	const reachGHz, points = 0.4, 400
	for _, d := range s.pulse.Drives {
		line, err := predistort.New(s.task.Device().Lines[d.Line], predistort.Setup{
			SampleRateGSPS: d.SampleRateGSPS, CarrierGHz: d.CarrierGHz, LOGHz: d.LOGHz, Samples: 1, BandwidthGHz: 1 / s.pulse.DurationNS * float64(s.task.Gate.Harmonics+1),
		})
		if err != nil {
			return nil, err
		}
		// An even count of points steps over a high-pass's zero at the oscillator.
		step := 2 * reachGHz / (points - 1)
		figure = append(figure, gainPanels("Response of line "+d.Line, "offset from the carrier (MHz)", spaced(-1e3*reachGHz, 1e3*step, points), line.Gain(-reachGHz, step, points))...)
	}
	return figure, nil
}

// Measurement shows a sweep or a trace as it was read.
func Measurement(m *calibration.Measurement) chart.Figure {
	if m.Trace != nil {
		return chart.Figure{{Title: m.Path, X: "time (ns)", Y: "value (the file's unit)", Series: []chart.Series{{X: m.Trace.TimeNS, Y: m.Trace.Value}}}}
	}
	ghz := make([]float64, len(m.Sweep.FrequencyHz))
	for i, hz := range m.Sweep.FrequencyHz {
		ghz[i] = hz / 1e9
	}
	return gainPanels(m.Path, "frequency (GHz)", ghz, m.Sweep.Gain)
}
