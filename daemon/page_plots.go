package daemon

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/chart"
	"example.com/retune/report"
)

func (d *Daemon) servePlot(w http.ResponseWriter, r *http.Request) {
	name, plot := r.PathValue("name"), r.PathValue("plot")
	number, _ := strconv.ParseInt(r.URL.Query().Get("revision"), 10, 64)
	s := d.snapshot()
	revision, err := d.pulseOf(s, name, number)
	var figure chart.Figure
	var svg []byte
	switch {
	case err != nil:
	case plot == "history.svg":
		figure, err = d.historyFigure(name)
	case s.byName[name] == nil:
		_, err = s.task(name)
	case plot == "pulse.svg" || plot == "line.svg":
		figure, err = report.PlotPulse(r.Context(), strings.TrimSuffix(plot, ".svg"),
			s.byName[name], played(revision))
	default:
		err = core.Missing("the plots are history.svg, pulse.svg and line.svg")
	}
	if err == nil {
		svg, err = figure.Render("svg")
	}
	if err != nil {
		refuse(w, statusOf(err), err.Error())
		return
	}
	w.Header().Set("Content-Type", "image/svg+xml")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	_, _ = w.Write(svg)
}

func (d *Daemon) historyFigure(name string) (chart.Figure, error) {
	events, err := d.store.LastEvents(name, 1000)
	series := []chart.Series{
		{Style: chart.Steps, Color: chart.Grey},
		{Name: "after a drift", Style: chart.Points, Color: 1},
		{Name: "new pulse", Style: chart.Points},
	}
	add := func(s *chart.Series, t time.Time, infidelity float64) {
		s.X = append(s.X, float64(t.UnixMilli())/1e3)
		s.Y = append(s.Y, infidelity)
	}
	for _, e := range events {
		if e.Infidelity == 0 {
			continue
		}
		add(&series[0], e.Time, e.Infidelity)
		if e.Kind == "replayed" {
			add(&series[1], e.Time, e.Infidelity)
		} else {
			add(&series[2], e.Time, e.Infidelity)
		}
	}
	if n := len(series[0].Y); n > 0 {
		add(&series[0], time.Now(), series[0].Y[n-1])
	}
	return chart.Figure{{
		Title:  "Infidelity over time",
		X:      "local time",
		Y:      "infidelity",
		LogY:   true,
		UnixX:  true,
		Series: series,
	}}, err
}
