package job_test

import (
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/simulator"
)

func (b *bench) benchmark(o job.BenchmarkOptions) *job.Benchmark {
	b.t.Helper()
	result, err := b.Benchmark(b.t.Context(), o)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func TestBenchmarkFindsTheCoherenceLimit(t *testing.T) {
	device := strings.ReplaceAll(swappingPair, "levels = 2", "levels = 2\nt1_us = 10\nt2_us = 15")
	x := "[gates.x]\ntarget = \"x\"\nqubits = [\"q0\"]\nduration_ns = 40\nharmonics = " +
		"4\nmax_amplitude_mhz = 40\n"
	b := newBench(t, device, x+pairGate("iswap", `"iswap"`, `lines = ["z"]`)+pairGate("half",
		partialSwap, `lines = ["z"]`))
	result := b.benchmark(job.BenchmarkOptions{Sequences: 40, Lengths: []int{1, 10, 40}})

	// In a time t a qubit loses t/(4·T1) + t/(2·T2), times d/(d+1).
	const perNS = 1/40e3 + 1/30e3
	want := map[string]float64{
		"alone sx_q0": 25 * perNS * 2 / 3, "simultaneous sx_q1": 25 * perNS * 2 / 3,
		"interleaved x": 40 * perNS * 2 / 3, "interleaved iswap": 2 * 50 * perNS * 4 / 5,
	}
	for _, d := range result.Decays {
		name := d.Kind + " " + d.Gate
		if limit, known := want[name]; known && math.Abs(d.ErrorPerGate/limit-1) > 0.05 {
			t.Errorf("%s has %.3g ± %.1g, want %.3g", name, d.ErrorPerGate, d.Uncertainty, limit)
		}
		delete(want, name)
	}
	if len(want) > 0 || !strings.Contains(fmt.Sprint(result.Notes), `"half" is left out`) {
		t.Errorf("%v are missing, and the notes are %q", want, result.Notes)
	}
}

// groundAfter plays a sequence's samples on q0 and q1, and returns the chance of each outcome.
func groundAfter(t *testing.T, b *bench, p *job.Pulse) (chances [4]float64) {
	identity, _ := simulator.Named("i", "i")
	setup := simulator.Setup{
		Device:   b.Tasks[0].Calibration(),
		Qubits:   []string{"q0", "q1"},
		Target:   identity,
		WindowNS: p.WindowNS,
		PulseNS:  25,
	}
	for _, d := range p.Drives {
		setup.Drives = append(setup.Drives, simulator.Drive{
			Line:           d.Line,
			CarrierGHz:     d.CarrierGHz,
			LOGHz:          d.LOGHz,
			SampleRateGSPS: d.SampleRateGSPS,
		})
	}

	played, err := simulator.PlayLong(setup, p.Samples)
	if err != nil {
		t.Fatal(err)
	}
	evolution, _ := played.Evolution(t.Context())
	for i := range chances {
		chances[i] = math.Pow(cmplx.Abs(evolution[i][0]), 2)
	}
	return chances
}

func TestBenchmarkPredictsWhatItsCircuitsDo(t *testing.T) {
	// With three levels the pair has ZZ, which its iSWAP and its SX side by side suffer from.
	device := strings.NewReplacer("levels = 2", "levels = 3", "5.1937",
		"5.12").Replace(swappingPair)
	b := newBench(t, device, pairGate("iswap", `"iswap"`,
		"lines = [\"z\"]\nmax_infidelity = 0.01\nstarts = 1"))
	result := b.benchmark(job.BenchmarkOptions{Lengths: []int{1, 6}, Sequences: 4})
	circuits := maps.Collect(result.Circuits())

	for _, d := range result.Decays {
		var predicted, played float64
		for index, survival := range d.Survival[1] {
			name := fmt.Sprintf("%s/6-%d.qasm", d.Name, index)
			p, err := b.Compile(t.Context(), name, circuits[name],
				job.SequenceOptions{Name: "rb", MaxInfidelity: 1})
			if err != nil {
				t.Fatal(err)
			}

			chances := groundAfter(t, b, p)
			kept := map[string]float64{
				"[q0]":    chances[0] + chances[1],
				"[q1]":    chances[0] + chances[2],
				"[q0 q1]": chances[0],
			}
			predicted += (1 - survival) / 4
			played += (1 - kept[fmt.Sprint(d.Qubits)]) / 4
		}
		if math.Abs(predicted-played) > 0.03*played+3e-5 {
			t.Errorf("%s %v loses %.3g, and is predicted to lose %.3g", d.Name, d.Qubits, played,
				predicted)
		}
	}
}

func TestBenchmarkRefusals(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	for part, o := range map[string]job.BenchmarkOptions{
		"two lengths":     {Lengths: []int{5, 5}},
		"2 to 1000":       {Sequences: 1},
		"length of -1":    {Lengths: []int{-1, 5}},
		"over the limit":  {Lengths: []int{1, 100_000}, Sequences: 1000},
		`no gate on "q7"`: {Qubits: []string{"q7"}},
	} {
		_, err := b.Benchmark(t.Context(), o)
		testenv.WantError(t, err, part)
	}

	_, err := benchOf(t, testenv.Root("examples/line/job.toml")).Benchmark(t.Context(),
		job.BenchmarkOptions{})
	testenv.WantError(t, err, `target = "sx"`)
}
