package learn

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/chart"
	"example.com/retune/internal/text"
	"example.com/retune/learn/internal/fit"
)

// A Report is what a step found. It is also the folder's report.json.
type Report struct {
	// Status is [Waiting], [Known], [Spent], [Fitted] or [Stopped].
	Status string `json:"status"`
	// Next is the round that is to be played, or 0.
	Next int `json:"next,omitempty"`
	// Rounds, Experiments and Shots count what has been played.
	Rounds      int `json:"rounds"`
	Experiments int `json:"experiments"`
	Shots       int `json:"shots"`

	Fits  []Fit       `json:"fits,omitempty"`
	Gates []GateError `json:"gates,omitempty"`
	Notes []string    `json:"notes,omitempty"`

	// Calibration is the one that was written, or nil if no data could be used.
	Calibration *calibration.Device `json:"-"`
}

// The states of a folder.
const (
	Waiting = "waiting" // a round is to be played
	Known   = "known"   // more data would not make the gates better
	Spent   = "spent"   // the shots or the rounds are used up
	Fitted  = "fitted"  // no further round was asked for
	Stopped = "stopped" // some data cannot be used, and the rest is known
)

// A Fit is that of some qubits that interact.
type Fit struct {
	Qubits []string `json:"qubits"`
	// Problem is "dead", "unexplained" or "ambiguous" if the fit was not used, and Message says
	// why.
	Problem string `json:"problem,omitempty"`
	Message string `json:"message,omitempty"`

	Points int `json:"points"`
	// Chi2 is for each degree of freedom. RMS is that of the residuals, as a share of the shots or
	// of the signal's range, and HeldRMS that of the experiments that were held out.
	Chi2    float64 `json:"chi2"`
	RMS     float64 `json:"rms"`
	HeldRMS float64 `json:"held_rms,omitempty"`
	// Outliers names the experiments that were too far from all others to count.
	Outliers []string `json:"outliers,omitempty"`
	Values   []Value  `json:"values,omitempty"`
}

// A Value is one that was learned.
type Value struct {
	// Key is one of [calibration.Device.Values], "readout.QUBIT.CHANCE", or "zz_khz.QUBIT.QUBIT".
	Key string `json:"key"`
	// Stage is the kind of stage that it belongs to, if any.
	Stage string `json:"stage,omitempty"`
	// Given is nil if the prior had no such value.
	Given *float64 `json:"given,omitempty"`
	Value float64  `json:"value"`
	Error float64  `json:"error"`
}

// A GateError is what to expect of a gate that is solved under the learned calibration.
type GateError struct {
	Gate string `json:"gate"`
	// Infidelity and Added are a result's infidelity and uncertainty_infidelity.
	Infidelity float64 `json:"infidelity"`
	Added      float64 `json:"added"`
	// Possible is Added, if the lines may also have any stage that the data has not ruled out.
	Possible float64 `json:"possible"`
}

// Err returns the messages of the fits that were not used, or nil if there is none.
func (r *Report) Err() error {
	var errs []error
	for _, f := range r.Fits {
		if f.Problem != "" {
			errs = append(errs, fmt.Errorf("%s: %s", strings.Join(f.Qubits, ", "), f.Message))
		}
	}
	return errors.Join(errs...)
}

func (g *group) describe() Fit {
	r := g.result
	f := Fit{Qubits: g.qubits, Points: len(r.Points), Chi2: r.Chi2, RMS: r.RMS, HeldRMS: r.HeldRMS}
	for _, i := range r.Outliers {
		f.Outliers = append(f.Outliers, r.Points[i].ID)
	}
	if !g.learned() {
		f.Problem, f.Message = r.Finding.Kind, r.Finding.Message
		return f
	}

	kinds := map[string]string{}
	for name, line := range r.Device.Lines {
		for i, stage := range line.Stages {
			kinds[fmt.Sprintf("lines.%s.stages.%d", name, i+1)] = strings.TrimSpace(
				stage.Kind + " " + stage.From,
			)
		}
	}

	given, learned := g.given.Values(), r.Device.Values()
	for _, key := range text.Keys(r.Device.Uncertainty.Errors) {
		v := Value{Key: key, Value: learned[key], Error: r.Device.Uncertainty.Errors[key]}
		v.Stage = kinds[key[:strings.LastIndex(key, ".")]]
		if old, known := given[key]; known && old != 0 {
			v.Given = &old
		}
		f.Values = append(f.Values, v)
	}
	for _, key := range text.Keys(r.Derived) {
		f.Values = append(
			f.Values,
			Value{Key: key, Value: r.Derived[key][0], Error: r.Derived[key][1]},
		)
	}
	return f
}

// mostPanels bounds the plot. Qubits with a problem come first.
const mostPanels = 8

// plot writes the data against the model, as a picture and as a table.
func (s *step) plot() error {
	var table bytes.Buffer
	rows := csv.NewWriter(&table)
	_ = rows.Write([]string{"round", "experiment", "qubit", "measured", "model", "held_out"})

	var troubled, others chart.Figure
	for _, g := range s.groups {
		if g.result == nil {
			continue
		}

		for i, p := range g.result.Points {
			model := ""
			if g.result.Means != nil {
				model = fmt.Sprintf("%.5f", g.result.Means[i])
			}
			// A buffer takes every write.
			_ = rows.Write([]string{
				fmt.Sprint(
					p.Round,
				),
				p.ID,
				p.Qubit,
				fmt.Sprintf("%.5f", p.Value),
				model,
				fmt.Sprint(p.Held),
			})
		}
		for _, qubit := range g.qubits {
			if g.learned() {
				others = append(others, panelsOf(g.result, qubit)...)
			} else {
				troubled = append(troubled, panelsOf(g.result, qubit)...)
			}
		}
	}
	rows.Flush()

	figure := slices.Concat(troubled, others)
	picture, err := figure[:min(len(figure), mostPanels)].Render("svg")
	if err != nil {
		return err
	}
	if err := atomicfile.Write(filepath.Join(s.folder, pointsFile), table.Bytes()); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(s.folder, PlotFile), picture)
}

// panelsOf draws one qubit's data with the model, and below that their difference.
func panelsOf(r *fit.Result, qubit string) []chart.Panel {
	measured := chart.Series{Name: "measured", Style: chart.SolidPoints}
	model := chart.Series{Name: "model", Style: chart.Points, Color: 1}
	fitted := chart.Series{Name: "fitted", Style: chart.SolidPoints}
	held := chart.Series{Name: "held out", Style: chart.SolidPoints, Color: 2}
	add := func(s *chart.Series, y float64) {
		s.X = append(s.X, float64(len(measured.Y)))
		s.Y = append(s.Y, y)
	}

	for i, p := range r.Points {
		if p.Qubit != qubit {
			continue
		}
		if r.Means != nil {
			add(&model, r.Means[i])
			if p.Held {
				add(&held, p.Value-r.Means[i])
			} else {
				add(&fitted, p.Value-r.Means[i])
			}
		}
		add(&measured, p.Value)
	}

	title := qubit
	if r.Finding != nil {
		title += ": " + r.Finding.Kind
	}
	const axis = "result, in the order of the rounds"
	panels := []chart.Panel{
		{Title: title, X: axis, Y: "signal", Series: []chart.Series{measured, model}},
		{X: axis, Y: "measured − model", Series: []chart.Series{fitted, held}},
	}

	for i := range panels {
		panels[i].Series = slices.DeleteFunc(
			panels[i].Series,
			func(s chart.Series) bool { return s.X == nil },
		)
	}
	return slices.DeleteFunc(panels, func(p chart.Panel) bool { return len(p.Series) == 0 })
}
