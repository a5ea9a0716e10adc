package daemon

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn"
	"example.com/retune/optimizer"
)

//go:embed web
var web embed.FS

// recentRows is how many events and revisions a page lists.
const recentRows = 15

// A frame is what every page has.
type frame struct {
	api.Status
	Title  string
	Events []api.Event
	concerns
}

type overviewPage struct {
	frame
	Headline string
	Map      chipMap
	Qubits   []qubitRow
	Rows     gateRows
	Learning *api.Learning
}

// A gateRow is a gate with the pulse that the lab should play, if there is one.
type gateRow struct {
	api.Health
	Pulse *job.Pulse
}

// Added is what the calibration's uncertainty added when the pulse was made, or nil.
func (r gateRow) Added() *float64 {
	if r.Pulse == nil || r.Pulse.UncertaintyInfidelity == 0 {
		return nil
	}
	return &r.Pulse.UncertaintyInfidelity
}

type gateRows []gateRow

// Uncertain reports whether the table needs a column for what the uncertainty adds.
func (rows gateRows) Uncertain() bool {
	return slices.ContainsFunc(rows, func(r gateRow) bool { return r.Added() != nil })
}

type gatePage struct {
	frame
	Gate gateRow
	// Now is how it plays under the calibration in force, and Budget how it did when it was made.
	Now       *job.Result
	Budget    *optimizer.Budget
	Revisions []api.Revision
	// Uncertain says that the calibration in force has error bars.
	Uncertain bool
}

// doubtful is the standing of a gate whose infidelity may be far too low.
const doubtful = "doubtful"

// standing is the one word that colours a gate.
func standing(h api.Health) string {
	if h.Status == api.OK && failing(h.Delivery) {
		return "undelivered"
	}
	if h.Status == api.OK && h.Warning != "" {
		return doubtful
	}
	return h.Status
}

func when(t time.Time) string { return t.Local().Format("Jan 2 15:04:05") }

var pageFunctions = template.FuncMap{
	"standing":  standing,
	"when":      when,
	"path":      url.PathEscape,
	"join":      strings.Join,
	"count":     count,
	"withError": text.WithError,
	"hasEcho":   hasEcho,
	"figure": func(v *float64) string {
		if v == nil {
			return "–"
		}
		return fmt.Sprintf("%.1e", *v)
	},
	"ghz": func(ghz float64) string {
		if ghz == 0 {
			return "–"
		}
		return fmt.Sprintf("%.6f", ghz)
	},
	"shift": func(o api.Oscillator) string { return fmt.Sprintf("%+.4g MHz", 1e3*(o.LOGHz-o.FromGHz)) },
}

// count gives a number with its noun.
func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprint(n, " ", noun, "s")
}

func hasEcho(fits []learn.Fit) bool {
	isEcho := func(v learn.Value) bool { return v.Stage == calibration.Reflection }
	return slices.ContainsFunc(fits, func(f learn.Fit) bool {
		return slices.ContainsFunc(f.Values, isEcho)
	})
}

func pageTemplates() *template.Template {
	return template.Must(template.New("").Funcs(pageFunctions).ParseFS(web, "web/*.html"))
}

func (d *Daemon) pageRoutes(mux *http.ServeMux) {
	templates := pageTemplates()
	serve := func(pattern, name string, fill func(*snapshot, *http.Request) (any, error)) {
		mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
			page, err := fill(d.snapshot(), r)
			if err != nil {
				refuse(w, statusOf(err), err.Error())
				return
			}
			var html bytes.Buffer
			if err := templates.ExecuteTemplate(&html, name, page); err != nil {
				refuse(w, http.StatusInternalServerError, err.Error())
				return
			}
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			_, _ = w.Write(html.Bytes())
		})
	}
	serve("/{$}", "overview.html", d.overview)
	serve("/gates/{name}", "gate.html", d.gatePage)
	serve("/qubits/{name}", "qubit.html", d.qubitPage)

	mux.HandleFunc("GET /gates/{name}/{plot}", d.servePlot)
	for _, name := range []string{"style.css", "live.js", "icon.svg"} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, web, "web/"+name)
		})
	}
}

// frame has the events of one gate, or of all if that is "".
func (d *Daemon) frame(s *snapshot, title, gate string) frame {
	f := frame{Status: d.status(s), Title: title}
	f.concerns = concernsOf(s, f.Status)
	f.Events, _ = d.store.LastEvents(gate, recentRows) // the page is of use without them
	slices.Reverse(f.Events)
	return f
}

func (d *Daemon) overview(s *snapshot, r *http.Request) (any, error) {
	p := overviewPage{frame: d.frame(s, "", "")}
	for _, h := range p.Gates {
		p.Rows = append(p.Rows, gateRow{h, s.pulse(h.Name)})
	}
	run, _ := d.learning()
	p.Learning = &run
	p.Headline = p.headline(p.Status)
	p.Qubits = qubitRows(s, p.Gates)
	p.Map = d.drawChip(s, p.Qubits, p.Gates, r.URL.Query())
	return p, nil
}

func (d *Daemon) gatePage(s *snapshot, r *http.Request) (any, error) {
	name := r.PathValue("name")
	if err := s.has(name); err != nil {
		return nil, err
	}
	derived := s.Health(name)
	p := gatePage{
		frame:     d.frame(s, name, name),
		Gate:      gateRow{s.health(name), s.pulse(name)},
		Now:       figuresOf(derived.Judgement),
		Uncertain: s.device.Uncertainty != nil,
	}
	if derived.Served != nil {
		p.Budget = uncorrected(derived.Served).Budget
	}
	p.Revisions, _ = d.revisions(name, recentRows) // the page is of use without them
	return p, nil
}

// gatesOn returns the gates that act on each qubit.
func gatesOn(s *snapshot, gates []api.Health) map[string][]api.Health {
	byQubit := map[string][]api.Health{}
	for _, h := range gates {
		if task := s.byName[h.Name]; task != nil {
			for _, qubit := range task.Gate.Qubits {
				byQubit[qubit] = append(byQubit[qubit], h)
			}
		}
	}
	return byQubit
}

func qubitKey(name string) core.Key { return core.Key("/qubits").To(name) }
