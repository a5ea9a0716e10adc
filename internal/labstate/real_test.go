package labstate

import (
	"math"
	"testing"

	"example.com/retune/internal/testenv"
)

func TestRealStates(t *testing.T) {
	for _, c := range []struct {
		folder, operation, port string
		qubits, pairs, couplers int
		frequencyHz, loHz, area float64
	}{
		{"quam/5q-couplers-2025-08-12", "x180", MWFEM, 5, 4, 4, 5123972413, 4.9e9, 1.72764},
		{"quam/21q-2025-09-01", "x180", MWFEM, 21, 18, 0, 5071156565, 5.05e9, 4.02953},
		{"qibo/qw21q-b/2026-01-05", "RX", OPXPlus, 5, 5, 0, 5000068886, 5.1e9, 5.93983},
		{"qibo/qw5q_platinum", "RX", Qblox, 5, 8, 0, 4788992256, 0, 4.59988},
	} {
		s, err := Read(testenv.Shared(t, "data", c.folder))
		if err != nil {
			t.Fatal(err)
		}
		if len(s.Qubits) != c.qubits || len(s.Pairs) != c.pairs || len(s.Couplers) != c.couplers {
			t.Errorf("%s: %d qubits, %d pairs, %d couplers",
				c.folder, len(s.Qubits), len(s.Pairs), len(s.Couplers))
		}

		drive := s.Qubits[0].Drive
		area := drive.Pulses[c.operation].Area()
		if drive.Port != c.port || math.Abs(drive.FrequencyHz-c.frequencyHz) > 1 ||
			drive.LOHz != c.loHz || math.Abs(area-c.area) > 1e-3 {
			t.Errorf("%s: %s plays %v ns at %v Hz over %v Hz",
				c.folder, drive.Port, area, drive.FrequencyHz, drive.LOHz)
		}
	}
}
