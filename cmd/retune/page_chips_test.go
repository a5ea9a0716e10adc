package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

// heavyHex has the couplings of a 27-qubit heavy-hexagon chip.
var heavyHex = [][2]int{
	{
		0,
		1,
	},
	{1, 2},
	{1, 4},
	{2, 3},
	{3, 5},
	{4, 7},
	{5, 8},
	{6, 7},
	{7, 10},
	{8, 9},
	{8, 11},
	{10, 12},
	{
		11,
		14,
	},
	{12, 13},
	{12, 15},
	{13, 14},
	{14, 16},
	{15, 18},
	{16, 19},
	{17, 18},
	{18, 21},
	{19, 20},
	{19, 22},
	{21, 23},
	{22, 25},
	{23, 24},
	{24, 25},
	{25, 26},
}

func squareLattice(side int) (pairs [][2]int) {
	for i := range side * side {
		if i%side > 0 {
			pairs = append(pairs, [2]int{i - 1, i})
		}
		if i >= side {
			pairs = append(pairs, [2]int{i - side, i})
		}
	}
	return pairs
}

func chipFrequencyGHz(qubit int) float64 { return 4.6 + 0.07*float64(qubit*3%11) }

// serveChip starts a daemon with an X on each qubit of a chip.
func serveChip(t *testing.T, qubits int, pairs [][2]int) api.Client {
	rng := rand.New(rand.NewPCG(1, 1))
	var device strings.Builder
	for i := range qubits {
		fmt.Fprintf(&device,
			"[qubits.q%d]\nfrequency_ghz = %.2f\nanharmonicity_mhz = %d\nlevels = 3\n", i,
			chipFrequencyGHz(i), -280-rng.IntN(60))
		fmt.Fprintf(&device, "t1_us = %d\nt2_us = %d\n", 60+rng.IntN(200), 40+rng.IntN(80))
		fmt.Fprintf(&device, "[lines.d%d]\ndrives = \"q%[1]d\"\nfull_scale_mhz = 60\n", i)
	}
	for _, p := range pairs {
		fmt.Fprintf(&device, "[[couplings]]\nbetween = [\"q%d\", \"q%d\"]\nstrength_mhz = %.2f\n",
			p[0], p[1], 1.5+rng.Float64())
	}

	folder := t.TempDir()
	testenv.Write(t, folder, "device.toml", device.String())
	testenv.Write(t, folder, "job.toml",
		testenv.Read(t, testenv.Root("bench/chip.toml"))+"spectators = []\n")
	_, url := launch(t, folder, "serve", "job.toml", "--state", "state", "--out", "out", "--listen",
		"127.0.0.1:0")
	c := api.Client{URL: url}
	patch(t, c, "{}")
	return c
}

// upset gives a chip two held jumps, a stale gate, a blocked one and a hold.
func upset(t *testing.T, c api.Client) {
	for i, mhz := range []float64{0.1, 0.25, 0.18, 0.4} {
		patch(t, c, fmt.Sprintf(`{"qubits": {"q1": {"frequency_ghz": %.6f, "t1_us": %d}},
			"uncertainty": {"errors": {"qubits.q1.t1_us": 6}}}`,
			chipFrequencyGHz(1)+mhz/1e3, 100+17*i%40))
	}
	patch(t, c, `{"lines": {"d0": {"full_scale_mhz": 62}}}`)
	patch(t, c,
		fmt.Sprintf(`{"qubits": {"q1": {"frequency_ghz": %.2f}, "q2": {"anharmonicity_mhz": 0}},
		"lines": {"d1": {"full_scale_mhz": 90}}}`, chipFrequencyGHz(1)+0.03),
	)

	hold := api.HoldRequest{DurationS: 600, Reason: "benchmarking", Gates: []string{"x_q1"}}
	for path, body := range map[string]any{"/v1/gates/x_q0/rollback": nil, "/v1/holds": hold} {
		if err := c.Do(t.Context(), http.MethodPost, path, body, nil); err != nil {
			t.Fatal(err)
		}
	}
}

// atBothWidths checks that a page fits a phone and a desk.
func atBothWidths(run func(...step), url, name, text string) {
	for _, width := range []int64{400, 1400} {
		run(chromedp.EmulateViewport(width, 800), chromedp.Navigate(url), shows(text))
		run(until(`[...document.images].every(i => i.complete)`), until(fitsWindow),
			screenshot(fmt.Sprint(name, "-", width)))
	}
}

func TestPageShowsChipsOfEverySize(t *testing.T) {
	run := browser(t)
	for qubits, pairs := range map[int][][2]int{3: {{0, 1}, {1, 2}}, 27: heavyHex, 100: squareLattice(10)} {
		c := serveChip(t, qubits, pairs)
		atBothWidths(run, c.URL, fmt.Sprint(qubits, "-well"),
			fmt.Sprint(qubits, " gates, all well"))
		run(until(fmt.Sprint(`document.querySelectorAll(".map line").length === `, len(pairs))))
		upset(t, c)
		atBothWidths(run, c.URL+"?qubits=t1", fmt.Sprint(qubits, "-upset"), "4 things to look at")
		if qubits != 27 {
			continue
		}

		const frequencies = `[...document.querySelectorAll("#qubits tbody tr")].map(r => +r.cells[1].innerText)`
		run(until(`!document.querySelectorAll("#qubits th")[1].click()`),
			until(frequencies+`.every((f, i, all) => i === 0 || all[i - 1] <= f)`),
			chromedp.SendKeys("#filter", "q2"),
			until(`document.querySelectorAll("#gates tbody tr:not([hidden])").length === 8`))
		atBothWidths(run, c.URL+"/qubits/q1", "qubit", "held: 4.84")
		atBothWidths(run, c.URL+"/gates/x_q1", "gate", "Virtual Z")
	}
}
