// Paper runs every experiment of arXiv 2110.05334, prints the tables of docs/paper.md, and draws its figures.
//
//	go run ./examples/paper --out paper
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/chart"
	"example.com/retune/job"
	"example.com/retune/optimizer"
	"example.com/retune/report"
)

var (
	folder = flag.String("jobs", filepath.Join("examples", "paper"), "the folder of the job files")
	out    = flag.String("out", "paper", "the folder for the figures")
	format = flag.String("format", "svg", "svg or png")
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// task takes "file/gate".
func task(name string) *job.Task {
	file, gate, _ := strings.Cut(name, "/")
	j := must(job.Load(filepath.Join(*folder, file+".toml")))
	device, _, err := j.Source().Load()
	return must(job.Find(j.Plan(must(device, err)), gate))
}

func save(name string, f chart.Figure) {
	must(0, atomicfile.Write(filepath.Join(*out, name+"."+*format), must(f.Render(*format))))
}

func sweep(t *job.Task, key, list string) []report.SweepPoint {
	values := must(report.ParseSweepValues(list))
	fmt.Fprintf(os.Stderr, "%s over %s ", t.Name, key)
	defer fmt.Fprintln(os.Stderr)
	dotWhenDone := func(_ *job.Task, p *optimizer.Progress) {
		if p == nil {
			fmt.Fprint(os.Stderr, ".")
		}
	}
	return must(report.Sweep(context.Background(), t, key, values, dotWhenDone))
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func header(title string, cells ...string) {
	fmt.Printf("\n%s\n\n", title)
	row(cells...)
	fmt.Println(strings.Repeat("|---", len(cells)) + "|")
}

func figures(label string, points []report.SweepPoint) []string {
	cells := []string{label}
	for _, p := range points {
		if p.Err != nil {
			cells = append(cells, "refused")
		} else {
			cells = append(cells, fmt.Sprintf("%.1e", p.Pulse.Infidelity))
		}
	}
	return cells
}

func main() {
	flag.Parse()
	began := time.Now()
	methods()
	harmonics()
	cnot()
	printed()
	fmt.Fprintf(os.Stderr, "done in %.0f s; the figures are in %s\n", time.Since(began).Seconds(), *out)
}

func methods() {
	header("Infidelity by method", "Gate", "fourier", "cocoa", "grape", "crab")
	var first []report.SweepPoint
	for _, name := range []string{"direct/x_real", "direct/x", "direct/xx_real", "direct/xx", "weak/x", "strong/x", "strong/x_20ns", "cavity/x", "cavity/cnot"} {
		t := task(name)
		points := sweep(t, report.OverMethod, "fourier,cocoa,grape,crab")
		if row(figures(name, points)...); first == nil {
			first = points
		}
		file := strings.ReplaceAll(name, "/", "-")
		save(file+"-methods", report.PlotComparison(labelled(points)))
		save(file+"-bloch", must(report.PlotPulse(context.Background(), "bloch", t, must(points[1].Pulse, points[1].Err))))
	}
	header("The constraints, on direct/x_real", "Method", "Ends (MHz)", "Over the bound (MHz)", "Power out of band", "Iterations")
	for _, p := range first {
		d := p.Pulse.Drives[0]
		row(p.Value, fmt.Sprintf("%.2g", d.EndMissMHz), fmt.Sprintf("%.2g", d.BoundMissMHz), fmt.Sprintf("%.2g%%", 100*d.OutOfBandPower), fmt.Sprint(p.Pulse.Iterations))
	}
}

func labelled(points []report.SweepPoint) (names []string, pulses []*job.Pulse) {
	for _, p := range points {
		if p.Err == nil {
			names, pulses = append(names, p.Value), append(pulses, p.Pulse)
		}
	}
	return names, pulses
}

// compare sweeps two forms of a gate, and sets them side by side.
func compare(title, key, list string, forms map[string]*job.Task) chart.Panel {
	header(title, append([]string{key}, must(report.ParseSweepValues(list))...)...)
	var panel chart.Panel
	var series []chart.Series
	for i, name := range slices.Sorted(maps.Keys(forms)) {
		points := sweep(forms[name], key, list)
		row(figures(name, points)...)
		panel = report.PlotSweep(title, key, points)[0]
		panel.Series[0].Name, panel.Series[0].Color = name, i
		series = append(series, panel.Series[0])
	}
	panel.Series = series
	return panel
}

func harmonics() {
	t := task("direct/x_real")
	cocoa := t.Gate
	cocoa.Method = optimizer.COCOA
	save("harmonics", chart.Figure{compare("direct/x_real against Nc", report.OverHarmonics, "1:8", map[string]*job.Task{"fourier": t, "cocoa": t.With(cocoa)})})
}

func cnot() {
	paper := task("cavity/cnot_paper")
	save("cnot-duration", chart.Figure{compare("The cavity CNOT against its duration", report.OverDuration, "25:35",
		map[string]*job.Task{"fourier": task("cavity/cnot"), "paper's recipe": paper})})
	start, solved := must(paper.Simulate(nil)), sweep(paper, report.OverDuration, "35.4")[0].Pulse
	header("The paper's CNOT recipe at 35.4 ns", "SWIPHT start", "After SGD")
	row(fmt.Sprintf("%.1e", start.Infidelity), fmt.Sprintf("%.1e", solved.Infidelity))
	save("cnot-swipht", report.PlotComparison([]string{"SWIPHT", "cocoa"}, []*job.Pulse{start, solved}))
	save("cnot-populations", must(report.PlotPulse(context.Background(), "populations", paper, solved)))
}

func printed() {
	header("The printed coefficients, replayed", "Pulse", "Start (MHz)", "No phase free", "Virtual Z", "Local rotations")
	for _, name := range []string{"direct/printed_x", "direct/printed_xx", "cavity/printed_cnot", "cavity/printed_cnot_mended"} {
		t, cells := task(name), []string{name, ""}
		for _, upTo := range []string{optimizer.UpToNothing, optimizer.UpToZ, optimizer.UpToLocal} {
			gate := t.Gate
			gate.UpTo = upTo
			p := must(t.With(gate).Simulate(nil))
			cells[1] = fmt.Sprintf("%.2f", real(p.Envelopes()[0].At(0)))
			cells = append(cells, fmt.Sprintf("%.2e", p.Infidelity))
		}
		row(cells...)
	}
}
