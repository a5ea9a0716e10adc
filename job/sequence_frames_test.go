package job_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// The qubits have two levels, so there is no ZZ, and any error is the frames'.
var swappingPair = strings.ReplaceAll(transmon(0, 5)+transmon(1, 5.1937)+coupling(0, 1, 8),
	"levels = 3", "levels = 2") + `
[lines.z]
kind = "flux"
drives = "q1"
flux_curve_mhz = [-400]
`

const partialSwap = `{ matrix = [[1, 0, 0, 0], [0, 0.70711, "0.70711i", 0],
  [0, "0.70711i", 0.70711, 0], [0, 0, 0, 1]] }`

func pairGate(name, target, more string) string {
	return fmt.Sprintf("[gates.%s]\ntarget = %s\nqubits = [\"q0\", \"q1\"]\nduration_ns = 50\n"+
		"harmonics = 5\nmax_flux = 0.9\nmax_amplitude_mhz = 40\n%s\n", name, target, more)
}

func TestFramesPassThroughEveryTarget(t *testing.T) {
	b := newBench(t, swappingPair,
		pairGate("iswap", `"iswap"`, `lines = ["z"]`)+pairGate("half", partialSwap,
			`lines = ["z"]`)+
			pairGate("xx", `["x", "x"]`, "")+pairGate("both", `["sx", "sx"]`, ""))
	const definitions = `gate half a, b { rxx(-pi/4) a, b; ryy(-pi/4) a, b; }
		gate xx a, b { x a; x b; } gate both a, b { sx a; sx b; }`

	for gate, waits := range map[string]bool{"iswap": false, "half": true, "xx": false,
		"both": true} {
		// Side by side, the SX would err by more than this looks for.
		circuit := strings.ReplaceAll(randomCircuit(1, 2, 4, gate+" q[0], q[1];"), "sx q[0];",
			"sx q[0]; barrier;")
		p := b.play(strings.Replace(circuit, "qubit", definitions+"qubit", 1), 1e-4)
		if strings.Contains(fmt.Sprint(p.Notes), "wait for the frames") != waits {
			t.Errorf("%s: the notes are %q", gate, p.Notes)
		}
	}

	wantRisk(t, b.pulse("iswap"), "frames", 0.8, 0.01)
}

func TestAJointGateKeepsThePhaseBetweenItsCarriers(t *testing.T) {
	device := transmon(0, 5) + leakFrom("d1", 0.7) + transmon(1, 5.03) + leakFrom("d0", -1.9)
	b := newBench(t, device, pairGate("xx", `["x", "x"]`, ""))
	if risk := riskOf(b.pulse("xx"), "carrier_phase"); risk.Infidelity < 1e-3 {
		t.Errorf("xx has the risk %+v", risk)
	}

	b.play("gate xx a, b { x a; x b; } rz(1) $0; xx $0, $1; rz(2) $1; xx $0, $1; xx $0, $1;", 2e-5)
}

func TestLocalRotationsArePlayed(t *testing.T) {
	gate := pairGate("cx", `"cx"`, "up_to = \"local\"\nlines = [\"d1\"]\ncarrier = { d1 = \"q0\" }")
	b := newBench(t, swappingPair, strings.Replace(gate, "duration_ns = 50", "duration_ns = 130",
		1))
	if p := b.play("rz(1) $0; sx $1; cx $0, $1; rz(2) $1; cx $0, $1;",
		5e-3); len(p.Sequence) != 19 {
		t.Errorf("it plays %v", p.Sequence)
	}

	cx, _ := job.Find(b.Tasks, "cx")
	_, err := job.Sequence("whole", []job.Step{{Task: cx, Pulse: b.pulse("cx")}}, 0)
	testenv.WantError(t, err, "local rotations", "has none")
}

func TestFramesThatCannotMeetAreRefused(t *testing.T) {
	b := newBench(t, swappingPair, pairGate("half", partialSwap, `lines = ["z"]`))
	half := b.pulse("half")

	near := newBench(t, strings.NewReplacer("5.1937", "5.002", "_mhz = 8\n",
		"_mhz = 0.5\n").Replace(swappingPair), pairGate("half", partialSwap, `lines = ["z"]`))
	near.solved["half"] = half
	_, err := near.try("gate half a, b { rxx(-pi/4) a, b; ryy(-pi/4) a, b; }\nrz(3) $0;\nhalf " +
		"$0, $1;")
	testenv.WantError(t, err, "c.qasm:3: ", `gate "half"`, "frames do not meet")
}
