package calibration_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

func parseFluxStage(stage string) error {
	source := "[lines.z]\nkind = 'flux'\nstages = [{ " + stage + " }]"
	_, err := calibration.Parse("line.toml", []byte(source), nil)
	return err
}

func TestAStageIsRefusedWhereItOrItsInverseIsUnstable(t *testing.T) {
	const (
		iir         = "kind = 'iir', sample_rate_gsps = 1, feedforward = [1], feedback = "
		exponential = "kind = 'exponential', tau_ns = 10, amplitude = "
		reflection  = "kind = 'reflection', delay_ns = 3, amplitude = "
	)
	for _, c := range []struct{ stable, unstable, want string }{
		{iir + "[0.999]", iir + "[1.0]", "feedback[0]"},
		{iir + "[0.5, -0.999]", iir + "[0.5, -1.001]", "feedback[1]"},
		{exponential + "-0.999", exponential + "-1", "stable inverse"},
		{reflection + "0.999", reflection + "1", "within ±1"},
		{reflection + "-0.999", reflection + "-1", "within ±1"},
	} {
		if err := parseFluxStage(c.stable); err != nil {
			t.Error(err)
		}
		testenv.WantError(t, parseFluxStage(c.unstable), c.want)
	}
}

func TestAFileWithoutAnOpenerIsAnError(t *testing.T) {
	testenv.WantError(t, parseFluxStage("kind = 'step', file = 'step.csv'"), "step.csv", "Opener")
}

func TestUsableKeepsABrokenCouplingForValidate(t *testing.T) {
	d := &calibration.Device{
		Qubits:    map[string]calibration.Qubit{"q": {FrequencyGHz: 5, Levels: 2}, "unknown": {}},
		Couplings: []calibration.Coupling{{Between: []string{"q"}}},
	}
	testenv.WantError(t, d.Usable().Validate(), "two different modes")
}

func TestAPairIsCoupledOnceInEitherOrder(t *testing.T) {
	again := "[[couplings]]\nbetween = ['Ancilla', 'q1']\nstrength_mhz = 1"
	_, err := calibration.Parse("twice", []byte(mixedCase+again), nil)
	testenv.WantError(t, err, "coupled twice")
}

func TestAT2AboveTwiceT1IsWarnedOf(t *testing.T) {
	for t2US, want := range map[int]bool{100: false, 101: true} {
		source := fmt.Sprint("[qubits.q]\nfrequency_ghz = 5\nlevels = 2\nt1_us=50\nt2_us=", t2US)
		d, err := calibration.Parse("device", []byte(source), nil)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(fmt.Sprint(d.Warnings), "2·T1") != want {
			t.Errorf("a T2 of %d µs gives the warnings %q", t2US, d.Warnings)
		}
	}
}
