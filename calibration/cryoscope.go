package calibration

import (
	"fmt"
	"path"
	"regexp"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// readCryoscope reads Qibocal's results.json, whose times are in the action.yml beside it.
func readCryoscope(file string, data []byte, s Selection, open Opener) (*Measurement, error) {
	doc, err := config.Parse(file, data)
	if err != nil {
		return nil, err
	}

	results := unquoted(doc.Tree)
	steps := unquoted(results["step_response"])
	if len(steps) == 0 {
		return nil, fmt.Errorf("%s has no step_response; "+
			"for a Qibocal cryoscope, name its results.json", file)
	}

	m := &Measurement{Format: "Qibocal cryoscope", Paths: text.Keys(steps), Trace: &Trace{}}
	if _, err := m.choose(s.Path, ""); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	at := config.Path{"step_response", m.Path}
	if err := config.Bind(&m.Trace.Value, steps[m.Path], at); err != nil {
		return nil, doc.Locate(err)
	}
	if len(m.Trace.Value) == 0 {
		return nil, fmt.Errorf("%s: the step response of %s is empty; run the cryoscope again",
			file, m.Path)
	}

	firstNS, stepNS, err := cryoscopeTimes(file, open)
	if err != nil {
		return nil, err
	}
	for i := range m.Trace.Value {
		m.Trace.TimeNS = append(m.Trace.TimeNS, firstNS+float64(i)*stepNS)
	}

	amplitude, fitted := config.Number(unquoted(results["exp_amplitude"])[m.Path])
	if tau, ok := config.Number(unquoted(results["tau"])[m.Path]); ok && fitted {
		m.fact("Qibocal's own fit: amplitude %.4g, tau %.4g samples", amplitude, tau)
	}
	m.assume("no filter ran during the cryoscope; if one did, this is only what it left, and it " +
		"must stay on")
	return m, nil
}

// cryoscopeTimes reads the shortest pulse, and the step to the next, from the action.yml beside a
// file.
func cryoscopeTimes(file string, open Opener) (firstNS, stepNS float64, err error) {
	actionFile := path.Join(path.Dir(file), "action.yml")
	action, err := open(actionFile)
	if err != nil {
		return 0, 0, fmt.Errorf("the times of %s are in action.yml: %w", file, err)
	}

	source, _ := text.Decode(action)
	setting := func(key string) (float64, bool) {
		match := regexp.MustCompile(`(?m)^\s*` + key + `:\s*(\S+)`).FindStringSubmatch(source)
		if match == nil {
			return 0, false
		}
		v, ok := text.Number(match[1])
		return v, ok && finite(v)
	}

	firstNS, hasFirst := setting("duration_min")
	stepNS, hasStep := setting("duration_step")
	if !hasFirst || !hasStep || stepNS <= 0 {
		return 0, 0, fmt.Errorf("%s lacks a valid duration_min or duration_step, so the times "+
			"are unknown; add it, in ns", actionFile)
	}
	return firstNS, stepNS, nil
}

// unquoted returns a table with the literal quote marks that Qibocal writes taken off its keys.
func unquoted(value any) map[string]any {
	table, _ := value.(map[string]any)
	plain := map[string]any{}
	for key, v := range table {
		plain[strings.Trim(key, `"`)] = v
	}
	return plain
}
