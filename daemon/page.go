package daemon

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/chart"
	"example.com/retune/job"
	"example.com/retune/optimizer"
	"example.com/retune/report"
)

//go:embed web
var web embed.FS

// A page is what a template gets.
type page struct {
	api.Status
	Events []api.Event
	// Attention is the gates that are not simply well.
	Attention []api.Health
	// The rest is set on a gate's own page.
	Gate      api.Health
	Result    *job.Result
	Budget    *optimizer.Budget
	Revisions []api.Revision
}

// standing is the one word that colors a gate.
func standing(h api.Health) string {
	if h.Status == api.OK && h.Delivery != "" && h.Delivery != "delivered" && h.Delivery != api.Pending {
		return "undelivered"
	}
	return h.Status
}

func (d *Daemon) pageRoutes(mux *http.ServeMux) {
	templates := template.Must(template.New("").Funcs(template.FuncMap{
		"standing": standing, "path": url.PathEscape,
		"when": func(t time.Time) string { return t.Local().Format("Jan 2 15:04:05") },
		"figure": func(v *float64) string {
			if v == nil {
				return "–"
			}
			return fmt.Sprintf("%.1e", *v)
		},
	}).ParseFS(web, "web/*.html"))
	serve := func(w http.ResponseWriter, name string, p page) {
		p.Events, _ = d.store.LastEvents(p.Gate.Name, 15) // the page is of use without them
		slices.Reverse(p.Events)
		var html bytes.Buffer
		if err := templates.ExecuteTemplate(&html, name, p); err != nil {
			refuse(w, http.StatusInternalServerError, err.Error())
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(html.Bytes())
	}
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		p := page{Status: d.status(d.snapshot())}
		p.Attention = slices.DeleteFunc(slices.Clone(p.Gates), func(h api.Health) bool {
			return (standing(h) == api.OK || h.Status == api.Pending) && !h.Pinned
		})
		serve(w, "overview.html", p)
	})
	mux.HandleFunc("GET /gates/{name}", func(w http.ResponseWriter, r *http.Request) {
		s, name := d.snapshot(), r.PathValue("name")
		err := s.has(name)
		if err != nil {
			refuse(w, http.StatusNotFound, err.Error())
			return
		}
		p := page{Status: d.status(s), Gate: s.health(name), Result: figuresOf(s.Health(name).Judgement)}
		if live := s.Gates[name].Live; live != nil {
			p.Budget = uncorrected(live).Budget
		}
		p.Revisions, _ = d.revisions(name, 15)
		serve(w, "gate.html", p)
	})
	mux.HandleFunc("GET /gates/{name}/{plot}", d.servePlot)
	for _, name := range []string{"style.css", "live.js", "icon.svg"} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, "web/"+name) })
	}
}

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
	case plot == "pulse.svg" || plot == "line.svg":
		figure, err = report.PlotPulse(r.Context(), strings.TrimSuffix(plot, ".svg"), s.byName[name], played(revision))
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
	series := []chart.Series{{Style: chart.Steps, Color: chart.Grey}, {Name: "after a drift", Style: chart.Points, Color: 1}, {Name: "new pulse", Style: chart.Points}}
	add := func(s *chart.Series, t time.Time, infidelity float64) {
		s.X, s.Y = append(s.X, float64(t.UnixMilli())/1e3), append(s.Y, infidelity)
	}
	for _, e := range events {
		if e.Infidelity == 0 {
			continue
		}
		if add(&series[0], e.Time, e.Infidelity); e.Kind == "replayed" {
			add(&series[1], e.Time, e.Infidelity)
		} else {
			add(&series[2], e.Time, e.Infidelity)
		}
	}
	if n := len(series[0].Y); n > 0 {
		add(&series[0], time.Now(), series[0].Y[n-1])
	}
	return chart.Figure{{Title: "Infidelity over time", X: "local time", Y: "infidelity", LogY: true, UnixX: true, Series: series}}, err
}
