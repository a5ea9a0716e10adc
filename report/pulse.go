package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A subject is a pulse under a calibration.
type subject struct {
	task  *job.Task
	pulse *job.Pulse
	graph *optimizer.Graph
}

func views() map[string]func(subject) (chart.Figure, error) {
	return map[string]func(subject) (chart.Figure, error){
		"pulse": subject.waveforms, "spectrum": subject.spectrum, "convergence": subject.convergence, "populations": subject.populations,
		"bloch": subject.bloch, "robustness": subject.robustness, "line": subject.lines,
	}
}

// Kinds names the figures of a pulse.
func Kinds() []string { return text.Keys(views()) }

// Pulse returns one of the [Kinds] of figure, for a pulse as it plays under a task's calibration.
func Pulse(kind string, t *job.Task, p *job.Pulse) (chart.Figure, error) {
	draw, ok := views()[kind]
	if !ok {
		return nil, fmt.Errorf("%s is no kind of plot; %s", text.Excerpt(kind), text.Suggest(kind, Kinds()))
	}
	g, err := t.Graph(p)
	if err != nil {
		return nil, err
	}
	return draw(subject{t, p, g})
}

func curve(name string, style chart.Style, color int, x []float64, y func(i int) float64) chart.Series {
	s := chart.Series{Name: name, Style: style, Color: color, X: x}
	for i := range x {
		s.Y = append(s.Y, y(i))
	}
	return s
}

func spaced(first, step float64, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = first + float64(i)*step
	}
	return values
}

// sent returns a drive's samples about the carrier, in the unit of its series.
func (s subject) sent(drive int) []complex128 {
	d := s.pulse.Drives[drive]
	fullScale, values := cmp.Or(s.task.Device().Lines[d.Line].FullScaleMHz, 1), make([]complex128, len(s.pulse.Samples[drive]))
	for k, v := range s.pulse.Samples[drive] {
		values[k] = v * cmplx.Rect(fullScale, 2*math.Pi*(d.LOGHz-d.CarrierGHz)*(float64(k)+0.5)/d.SampleRateGSPS)
	}
	return values
}

func (s subject) wanted(drive int, ns float64) complex128 {
	return s.pulse.Envelopes()[drive].At((ns - s.pulse.LeadNS) / s.pulse.DurationNS)
}

func (s subject) waveforms() (chart.Figure, error) {
	trace, err := s.graph.Trace(s.pulse.Samples)
	if err != nil {
		return nil, err
	}
	var figure chart.Figure
	for i, d := range s.pulse.Drives {
		sent, labels := append(s.sent(i), 0), []string{"I (MHz)", "Q (MHz)"}
		if d.Flux != nil {
			labels = []string{"flux (full scale)"}
		}
		for q, label := range labels {
			part := func(v complex128) float64 { return []float64{real(v), imag(v)}[q] }
			figure = append(figure, chart.Panel{Title: fmt.Sprintf("%s on line %s", s.pulse.Gate, d.Line), X: "time (ns)", Y: label, Series: []chart.Series{
				curve("sent", chart.Steps, 1, spaced(0, 1/d.SampleRateGSPS, len(sent)), func(k int) float64 { return part(sent[k]) }),
				curve("delivered", chart.Solid, 5, trace.TimeNS, func(k int) float64 { return part(trace.Delivered[i][k]) }),
				curve("wanted", chart.Dashed, 6, trace.TimeNS, func(k int) float64 { return part(s.wanted(i, trace.TimeNS[k])) }),
			}})
		}
	}
	return figure, nil
}

func (s subject) spectrum() (figure chart.Figure, _ error) {
	for i, d := range s.pulse.Drives {
		sent := s.sent(i)
		n := 16 * len(sent)
		wanted := make([]complex128, n)
		for k := range sent {
			wanted[k] = s.wanted(i, (float64(k)+0.5)/d.SampleRateGSPS)
		}
		fft := fourier.NewCmplxFFT(n)
		spectra := [][]complex128{fft.Coefficients(nil, append(sent, make([]complex128, n-len(sent))...)), fft.Coefficients(nil, wanted)}
		var peak float64
		for _, v := range spectra[1] {
			peak = max(peak, cmplx.Abs(v), 1e-12)
		}
		stepMHz := 1e3 * d.SampleRateGSPS / float64(n)
		half := min(n/2-1, int(600/stepMHz), 4000)
		panel := chart.Panel{Title: "Spectrum on line " + d.Line, X: "offset from the carrier (MHz)", Y: "amplitude (dB of the peak)"}
		for k, name := range []string{"sent", "wanted"} {
			panel.Series = append(panel.Series, curve(name, chart.Style(k), 1+5*k, spaced(-float64(half)*stepMHz, stepMHz, 2*half+1), func(bin int) float64 {
				return max(20*math.Log10(cmplx.Abs(spectra[k][(bin-half+n)%n])/peak), -80)
			}))
		}
		figure = append(figure, panel)
	}
	return figure, nil
}

func (s subject) convergence() (chart.Figure, error) {
	history := s.pulse.History
	return chart.Figure{{Title: "Convergence of " + s.pulse.Gate, X: "iteration", Y: "infidelity", LogY: true, Series: []chart.Series{
		{Name: s.pulse.Method, X: spaced(0, 1, len(history)), Y: history},
		{Name: "as played", Style: chart.Points, Color: 1, X: []float64{float64(s.pulse.Iterations)}, Y: []float64{s.pulse.Infidelity}},
	}}}, nil
}

// robustness sets the pulse beside the one found without a robust range, and beside a textbook DRAG pulse of its length.
func (s subject) robustness() (chart.Figure, error) {
	type rival struct {
		name    string
		samples [][]complex128
	}
	rivals := []rival{{s.pulse.Gate, s.pulse.Samples}}
	gate, anything := s.task.Gate, 1.0
	gate.Robust, gate.MaxInfidelity = optimizer.Range{}, &anything
	if s.task.Gate.Robust != gate.Robust {
		if plain, err := s.task.With(gate).Solve(context.Background(), job.Options{}); err == nil {
			rivals = append(rivals, rival{"plain", plain.Samples})
		}
	}
	if gate.Start = "drag"; len(gate.Qubits) == 1 {
		if drag, err := s.task.With(gate).Simulate(nil); err == nil {
			rivals = append(rivals, rival{"DRAG", drag.Samples})
		}
	}
	const points = 25
	r := s.task.Gate.Robust
	figure := chart.Figure{{Title: "Against gain", X: "gain error (%)"}, {Title: "Against frequency", X: "qubit's frequency error (kHz)"}}
	for axis, reach := range []float64{2 * cmp.Or(r.GainPercent, 2), 3 * cmp.Or(r.FrequencyKHz, 100)} {
		panel, errors := &figure[axis], spaced(-reach, 2*reach/(points-1), points)
		panel.Y, panel.LogY = "infidelity, with the best Z", true
		for color, rival := range rivals {
			series := chart.Series{Name: rival.name, Color: color, X: errors}
			for _, e := range errors {
				f, err := s.graph.PlayDrifted(rival.samples, e*float64(1-axis), e*float64(axis))
				if err != nil {
					return nil, err
				}
				series.Y = append(series.Y, f.Infidelity)
			}
			panel.Series = append(panel.Series, series)
		}
	}
	return figure, nil
}
