package daemon

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/retune/daemon/internal/core"
)

// uncertaintyTable is the calibration's table of standard errors and correlations. It is split
// among the values that it is about, so that an error bar waits, comes and goes with its value.
const uncertaintyTable = "uncertainty"

// An uncertainty is that table or a part of it: by "errors" or "correlations", and then by name.
type uncertainty map[string]map[string]json.RawMessage

// attachUncertainties gives each value its part of the table. Names of no value are left out.
func attachUncertainties(values core.Values, table json.RawMessage) {
	var whole uncertainty
	if json.Unmarshal(table, &whole) != nil {
		return // there is none
	}

	byName := map[string]core.Key{}
	for key, value := range values {
		if value.Kind != core.Table && value.Kind != core.Sketch && key != couplingsKey {
			byName[uncertaintyName(values, key)] = key
		}
	}

	parts := map[core.Key]uncertainty{}
	for section, entries := range whole {
		for name, entry := range entries {
			key := owner(byName, name)
			if key == "" {
				continue
			}
			if parts[key] == nil {
				parts[key] = uncertainty{}
			}
			if parts[key][section] == nil {
				parts[key][section] = object{}
			}
			parts[key][section][name] = entry
		}
	}
	for key, part := range parts {
		value := values[key]
		value.Uncertainty = string(encoded(part))
		values[key] = value
	}
}

// uncertaintyName is a key as the table writes it: a coupling's has its two modes, in order.
func uncertaintyName(values core.Values, key core.Key) string {
	steps := key.Steps()
	if steps[0] == "couplings" {
		var between []string
		_ = json.Unmarshal([]byte(values[couplingsKey.To(steps[1]).To("between")].Text), &between)
		slices.Sort(between)
		steps[1] = strings.Join(between, ".")
	}
	return strings.Join(steps, ".")
}

// owner returns the value that a name is, or lies within, as a stage's number does in its list.
func owner(byName map[string]core.Key, name string) core.Key {
	for byName[name] == "" && strings.Contains(name, ".") {
		name = name[:strings.LastIndex(name, ".")]
	}
	return byName[name]
}

func uncertaintyOf(value core.Value) (part uncertainty) {
	_ = json.Unmarshal([]byte(value.Uncertainty), &part) // it stays nil if there is none
	return part
}

// addUncertainty puts a value's part of the table back in a calibration's tree.
func addUncertainty(root map[string]any, value core.Value) {
	for section, entries := range uncertaintyOf(value) {
		for name, entry := range entries {
			tableAt(root, uncertaintyTable, section)[name] = entry
		}
	}
}

// dropOldUncertainties takes from a patch's values the error bars that it does not state itself.
// They belonged to the older measurements.
func dropOldUncertainties(sent core.Values, patch map[string]any) {
	table, _ := patch[uncertaintyTable].(map[string]any)
	stated := func(value core.Value) bool {
		for section, entries := range uncertaintyOf(value) {
			named, _ := table[section].(map[string]any)
			for name := range maps.Keys(entries) {
				if named[name] != nil {
					return true
				}
			}
		}
		return false
	}

	for key, value := range sent {
		if !stated(value) {
			value.Uncertainty = ""
			sent[key] = value
		}
	}
}

// standardError returns that of a value which is one number, or 0.
func standardError(value core.Value) (sigma float64) {
	for _, entry := range uncertaintyOf(value)["errors"] {
		_ = json.Unmarshal(entry, &sigma) // it was validated
	}
	return sigma
}
