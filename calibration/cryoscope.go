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
		return nil, fmt.Errorf("%s has no step_response; for a Qibocal cryoscope, name its results.json", file)
	}
	m := &Measurement{Format: "Qibocal cryoscope", Paths: text.Keys(steps), Trace: &Trace{}}
	if _, err := m.choose(s.Path, ""); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	if err := config.Bind(&m.Trace.Value, steps[m.Path], config.Path{"step_response", m.Path}); err != nil {
		return nil, doc.Locate(err)
	}
	if len(m.Trace.Value) == 0 {
		return nil, fmt.Errorf("%s: the step response of %s is empty; run the cryoscope again", file, m.Path)
	}
	actionFile := path.Join(path.Dir(file), "action.yml")
	action, err := open(actionFile)
	if err != nil {
		return nil, fmt.Errorf("the times of %s are in action.yml: %w", file, err)
	}
	source, _ := text.Decode(action)
	var times [2]float64
	for i, key := range []string{"duration_min", "duration_step"} {
		match := regexp.MustCompile(`(?m)^\s*` + key + `:\s*(\S+)`).FindStringSubmatch(source)
		ok := match != nil
		if ok {
			times[i], ok = text.Number(match[1])
		}
		if !ok || !finite(times[i]) || i == 1 && times[i] <= 0 {
			return nil, fmt.Errorf("%s has no valid %s, so the times are unknown; add it, in ns", actionFile, key)
		}
	}
	for i := range m.Trace.Value {
		m.Trace.TimeNS = append(m.Trace.TimeNS, times[0]+float64(i)*times[1])
	}
	amplitude, fitted := config.Number(unquoted(results["exp_amplitude"])[m.Path])
	if tau, ok := config.Number(unquoted(results["tau"])[m.Path]); ok && fitted {
		m.fact("Qibocal's own fit: amplitude %.4g, tau %.4g samples", amplitude, tau)
	}
	m.assume("no filter ran during the cryoscope; if one did, this is only what it left, and it must stay on")
	return m, nil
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
