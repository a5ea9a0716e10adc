package daemon

import (
	"fmt"
	"strings"
	"testing"

	"example.com/retune/daemon/api"
	"example.com/retune/learn"
)

func TestPagesShowWhatTheUncertaintyAdds(t *testing.T) {
	const heading = "Uncertainty adds"
	pages := []string{"/", "/gates/x_a", "/qubits/a"}

	l := newLab(t, learnedBefore, jobFile)
	added := fmt.Sprintf("%.1e", l.published("x_a").UncertaintyInfidelity)
	for _, path := range pages {
		_, page := l.raw("GET", path, "")
		if !strings.Contains(page, heading) || !strings.Contains(page, ">"+added) {
			t.Errorf("%s does not say that the uncertainty adds %s:\n%s", path, added, page)
		}
	}

	exact, _, _ := strings.Cut(learnedBefore, "[uncertainty")
	l = newLab(t, exact, jobFile)
	for _, path := range pages {
		if _, page := l.raw("GET", path, ""); strings.Contains(page, heading) {
			t.Errorf("%s shows an uncertainty that the calibration lacks", path)
		}
	}

	l.patch(`{"uncertainty": {"errors": {"lines.da.full_scale_mhz": 0.5}},
		"lines": {"da": {"full_scale_mhz": 60.000001}}}`)
	_, page := l.raw("GET", "/gates/x_a", "")
	l.want("the pulse", l.gate("x_a").Revision, int64(1))
	l.want("an older pulse is marked", strings.Contains(page, "not computed"), true)
}

func TestTheLearningPanelRoundsValuesAndExplainsAnEcho(t *testing.T) {
	panel := func(value learn.Value) string {
		run := &api.Learning{ID: 1, Report: &learn.Report{
			Fits: []learn.Fit{{Values: []learn.Value{value}}},
		}}
		var html strings.Builder
		if err := pageTemplates().ExecuteTemplate(&html, "learning-run", run); err != nil {
			t.Fatal(err)
		}
		return html.String()
	}
	const caveat = "half a period"

	got := panel(learn.Value{Key: "lines.d.full_scale_mhz", Value: 123.98765432, Error: 0.035})
	if !strings.Contains(got, "123.988 ± 0.035") || strings.Contains(got, caveat) {
		t.Errorf("a gain is shown as:\n%s", got)
	}

	got = panel(learn.Value{Key: "lines.d.stages.1.delay_ns", Stage: "reflection", Error: 1e-3})
	if !strings.Contains(got, caveat) {
		t.Errorf("an echo is shown as:\n%s", got)
	}
}
