// Lattice writes a square lattice of transmons with tunable couplers into a folder: device.toml,
// x.toml with an X on each qubit, and cz.toml with a CZ on each coupler.
//
//	lattice [-crowded] ROWSxCOLUMNS FOLDER
package main

import (
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	const usage = "usage: lattice [-crowded] ROWSxCOLUMNS FOLDER, as in: lattice 3x3 chip"
	isCrowded := flag.Bool("crowded", false, "put some neighbours so close that their gates suffer")
	flag.Parse()
	if flag.NArg() != 2 {
		log.Fatal(usage)
	}

	var rows, columns int
	_, err := fmt.Sscanf(flag.Arg(0), "%dx%d", &rows, &columns)
	if err != nil || min(rows, columns) < 1 {
		log.Fatal(usage)
	}

	chosen := spaced
	if *isCrowded {
		chosen = crowded
	}
	random := rand.New(rand.NewPCG(1, 1))
	qubits, couplers := chosen.plan(rows, columns, func() float64 { return 2*random.Float64() - 1 })
	files := map[string]string{
		"device.toml": device(qubits, couplers),
		"x.toml":      jobHead + xGates,
		"cz.toml":     jobHead + czGates(couplers),
	}

	folder := flag.Arg(1)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		log.Fatal(err)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666); err != nil {
			log.Fatal(err)
		}
	}
}

const qubitTables = `
[qubits.%[1]s]
frequency_ghz = %.6[2]f
anharmonicity_mhz = %[3]g

[lines.d_%[1]s]
drives = "%[1]s"
full_scale_mhz = 80

[lines.z_%[1]s]
kind = "flux"
drives = "%[1]s"
flux_curve_mhz = [-500, -100]
stages = [{ kind = "gaussian", rise_ns = 1 }]
`

const couplerTables = `
[resonators.%[1]s]
frequency_ghz = %.6[2]f
anharmonicity_mhz = %[3]d

[lines.z_%[1]s]
kind = "flux"
drives = "%[1]s"
flux_arc = { idle_phi0 = 0.28, full_scale_phi0 = 0.15, asymmetry = 0.2 }
stages = [{ kind = "gaussian", rise_ns = 1 }]
`

const couplingTable = `
[[couplings]]
between = [%q, %q]
strength_mhz = %.3f
`

func device(qubits []*qubit, couplers []coupler) string {
	var text strings.Builder
	text.WriteString("hamiltonian = \"circuit\"\nfrequencies = \"bare\"\n")
	for _, q := range qubits {
		fmt.Fprintf(&text, qubitTables, q.name, q.bareGHz, q.anharmonicityMHz)
	}

	for _, c := range couplers {
		fmt.Fprintf(&text, couplerTables, c.name, c.ghz, couplerAnharmonicityMHz)
		fmt.Fprintf(&text, couplingTable, c.higher.name, c.name, c.higher.couplingMHz)
		fmt.Fprintf(&text, couplingTable, c.lower.name, c.name, c.lower.couplingMHz)
		fmt.Fprintf(&text, couplingTable, c.higher.name, c.lower.name, c.directMHz())
	}
	return text.String()
}

const jobHead = `calibration = "device.toml"

[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
bits = 16

[wiring]
"*" = { instrument = "awg" }
`

// A gate that misses its goal is delivered all the same, so that its result can say why.
const goals = `goal_infidelity = 1e-4
max_infidelity = 0.5
`

const xGates = `
[gates.x]
target = "x"
for_each = "qubit"
duration_ns = 25
harmonics = 4
max_amplitude_mhz = 40
` + goals

// The lower qubit goes down to where |11⟩ meets the higher one's second level.
const czGate = `
[gates.cz_%[1]s]
target = "cz"
qubits = ["%[2]s", "%[3]s"]
lines = ["z_%[1]s", "z_%[3]s"]
duration_ns = 60
harmonics = 8
max_flux = 0.8
` + goals

func czGates(couplers []coupler) string {
	var text strings.Builder
	for _, c := range couplers {
		fmt.Fprintf(&text, czGate, c.name, c.higher.name, c.lower.name)
	}
	return text.String()
}
