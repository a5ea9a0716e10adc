// Gains prints the table of docs/gains.md: retune's X90 beside a cosine DRAG pulse and a FAST DRAG
// pulse, each tuned on the circuit of examples/fast. Run it in the repository's root.
//
//	gains [-out FOLDER] [-starts N] [DURATION_NS…]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"example.com/retune/internal/parallel"
	"example.com/retune/job"
	"example.com/retune/simulator"
)

const (
	// coherenceUS is both T1 and T2.
	coherenceUS = 100
	// Every search ends here, where the rounding of 16 bits begins to count.
	floorInfidelity = 1e-8
)

var (
	out    = flag.String("out", "", "write each pulse to `FOLDER`/DURATION/KIND/sx_8")
	starts = flag.Int("starts", 6, "starts of each standard pulse's search")
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func main() {
	flag.Parse()
	durations := flag.Args()
	if len(durations) == 0 {
		durations = strings.Fields("5 6.25 7.5 10 15 20 40")
	}

	j := must(job.Load("examples/fast/job.toml"))
	device, _, err := j.Source().Load()
	qubit := must(device, err).Qubits["q0"]
	qubit.T1US = coherenceUS
	qubit.T2US = coherenceUS
	device.Qubits["q0"] = qubit
	task := must(job.Find(j.Plan(device), "sx_8"))

	coherent := make([]string, len(durations))
	total := make([]string, len(durations))
	parallel.For(len(durations), runtime.GOMAXPROCS(0), func(i int) {
		coherent[i], total[i] = rows(task, must(strconv.ParseFloat(durations[i], 64)))
	})

	printTable("Without decoherence", coherent)
	printTable("With T1 and T2", total)
}

func printTable(title string, rows []string) {
	fmt.Printf("\n| %s |", title)
	for _, r := range rivals {
		fmt.Printf(" %s |", r.title)
	}
	fmt.Printf(" retune |\n%s|\n", strings.Repeat("|---", len(rivals)+2))
	fmt.Println(strings.Join(rows, "\n"))
}

// A rival is a standard pulse with the ways to set its phase, of which it takes the best.
type rival struct {
	title, folder string
	fast          bool
	phaseKnobs    [][]int
}

var rivals = []rival{
	{title: "Cosine DRAG", folder: "cosine", phaseKnobs: [][]int{{detuning}, {axis}}},
	{title: "FAST DRAG", folder: "fast", fast: true, phaseKnobs: [][]int{{detuning}, {axis}}},
	{title: "Cosine DRAG, four knobs", folder: "four", phaseKnobs: [][]int{{detuning, axis}}},
}

// rows returns one duration's row without decoherence, and with it.
func rows(task *job.Task, durationNS float64) (coherent, total string) {
	goal := floorInfidelity
	gate := task.Gate
	gate.DurationNS = durationNS
	gate.Harmonics = fastCosines
	gate.GoalInfidelity = &goal
	task = task.With(gate)

	coherent = fmt.Sprintf("| %g ns |", durationNS)
	total = coherent
	add := func(folder string, p *job.Pulse) {
		coherent += " " + scientific(p.Infidelity) + " |"
		total += " " + scientific(p.Budget.Total) + " |"
		if *out != "" {
			must(0, p.Publish(filepath.Join(*out, fmt.Sprint(durationNS), folder)))
		}
	}

	ours := must(task.Solve(context.Background(), job.Options{}))
	for _, r := range rivals {
		add(r.folder, r.best(task, ours))
	}
	add("retune", ours)
	return coherent, total
}

func scientific(v float64) string {
	return strings.Replace(fmt.Sprintf("%.1e", v), "e-0", "e-", 1)
}

// best returns the rival's tuned pulse, in the same window and on the same DAC as ours.
func (r rival) best(task *job.Task, ours *job.Pulse) *job.Pulse {
	drive := ours.Drives[0]
	sim := must(simulator.New(simulator.Setup{
		Device:       task.Device(),
		Qubits:       ours.Qubits,
		Target:       task.Target(),
		Drives:       []simulator.Drive{{Line: drive.Line, SampleRateGSPS: drive.SampleRateGSPS}},
		WindowNS:     ours.WindowNS,
		PulseNS:      ours.DurationNS,
		BandwidthGHz: fastCosines / ours.DurationNS,
	}))
	anharmonicityGHz := task.Device().Qubits["q0"].AnharmonicityMHz / 1e3
	t := newTuner(shape{ours.DurationNS, anharmonicityGHz, r.fast}, sim)

	var best []complex128
	lowest := 1.0
	for _, phase := range r.phaseKnobs {
		free := append([]int{amplitude, dragCoefficient}, phase...)
		if r.fast {
			free = append(free, bandCentre, bandWidth, bandWeight, cutoff)
		}
		if samples, infidelity := t.tune(free, *starts); infidelity < lowest {
			best = samples
			lowest = infidelity
		}
	}
	return playQuantized(task, best, drive)
}

// playQuantized rounds samples to the DAC's codes, and plays them as `retune simulate` does.
func playQuantized(task *job.Task, samples []complex128, drive job.Drive) *job.Pulse {
	codes := math.Ldexp(1, drive.AWG.Bits-1) - 1
	round := func(v float64) float64 { return math.Round(v*codes) / codes }

	file := must(os.CreateTemp("", "gains-*.csv"))
	defer os.Remove(file.Name())

	must(fmt.Fprintln(file, "time_ns,i,q"))
	for k, v := range samples {
		ns := float64(k) / drive.SampleRateGSPS
		must(fmt.Fprintf(file, "%g,%g,%g\n", ns, round(real(v)), round(imag(v))))
	}
	must(0, file.Close())
	return must(task.Simulate([]string{file.Name()}))
}
