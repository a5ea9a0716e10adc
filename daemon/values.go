package daemon

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"example.com/retune/calibration"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// A calibration's values are the leaves of its JSON; a list is one value. Couplings are filed by
// their pair, so that each has a fate of its own, and couplingsKey keeps their order.
const (
	couplingsKey core.Key = "/couplings"
	filesKey     core.Key = "/files"
)

type object = map[string]json.RawMessage

// objectOf returns nil for anything but an object.
func objectOf(data json.RawMessage) (o object) {
	if len(data) > 0 && data[0] == '{' {
		_ = json.Unmarshal(data, &o) // it was just encoded
	}
	return o
}

func encoded(value any) []byte {
	data, _ := json.Marshal(value) // a valid device has no value that JSON lacks
	return data
}

// valuesOf takes a calibration apart.
func valuesOf(d *calibration.Device) core.Values {
	values := core.Values{}
	whole := objectOf(encoded(d))
	errorBars := whole[uncertaintyTable]
	delete(whole, uncertaintyTable)
	delete(whole, "couplings")
	addValues(values, "", whole)

	var pairs []string
	for _, c := range d.Couplings {
		pair := pairName(c.Between)
		pairs = append(pairs, pair)
		addValues(values, couplingsKey, object{pair: encoded(c)})
	}
	if pairs != nil {
		values[couplingsKey] = core.Value{Text: string(encoded(pairs))}
	}

	for name, q := range d.Qubits {
		if q.Unknown() != "" {
			values[core.Key("/qubits").To(name)] = core.Value{Text: "{}", Kind: core.Sketch}
		}
	}
	for name, line := range d.Lines {
		if line.HasArc() { // its JSON leaves out a 0, from which a value can jump all the same
			addValues(values, core.Key("/lines").To(name).To("flux_arc"), object{
				"idle_phi0": encoded(line.FluxArc.IdlePhi0),
				"asymmetry": encoded(line.FluxArc.Asymmetry),
			})
		}
	}
	attachUncertainties(values, errorBars)
	for name, data := range d.Files {
		values[filesKey.To(name)] = core.Value{Text: asText(data), Kind: core.Attachment}
	}
	return values
}

// A device's files are never written to, so every calibration that has one shares its memory. With
// copies, each request that waits would hold tens of megabytes.
func asText(file []byte) string  { return unsafe.String(unsafe.SliceData(file), len(file)) }
func asBytes(file string) []byte { return unsafe.Slice(unsafe.StringData(file), len(file)) }

func pairName(between []string) string {
	names := slices.Sorted(slices.Values(between))
	for i, name := range names {
		if strings.ContainsAny(name, `-"`) {
			names[i] = strconv.Quote(name)
		}
	}
	return strings.Join(names, "-")
}

func addValues(values core.Values, at core.Key, o object) {
	depth := strings.Count(string(at), "/")
	for name, data := range o {
		key := at.To(name)
		inner := objectOf(data)
		switch {
		case inner != nil:
			if depth == 1 {
				values[key] = core.Value{Text: "{}", Kind: core.Table}
			}
			addValues(values, key, inner)
		default:
			value := core.Value{Text: string(data)}
			value.Kind, value.Size = watchedSize(name, data)
			values[key] = value
		}
	}
}

// watchedSize returns what a jump of a value is measured on, if it can jump.
func watchedSize(name string, data json.RawMessage) (core.Kind, float64) {
	number, _ := strconv.ParseFloat(string(data), 64)
	switch name {
	case "frequency_ghz", "ec_ghz", "el_ghz":
		return core.Frequency, 1e3 * number
	case "anharmonicity_mhz":
		return core.Frequency, number
	case "full_scale_mhz", "full_scale_phi0":
		return core.Gain, number
	case "idle_phi0":
		return core.Bias, number
	case "asymmetry":
		return core.Gain, 1 - number*number // the arc's curvature at its top goes as this
	case "flux_curve_mhz":
		var curve []float64
		_ = json.Unmarshal(data, &curve) // it was just encoded
		for _, c := range curve {
			number += math.Abs(c)
		}
		return core.Curve, number
	}
	return core.Plain, 0
}

// assemble puts values together again, as a calibration's JSON and its files.
func assemble(values core.Values) (document []byte, files map[string][]byte) {
	root := map[string]any{}
	files = map[string][]byte{}
	for key, value := range values {
		steps := key.Steps()
		last := len(steps) - 1
		switch {
		case key == couplingsKey:
		case value.Kind == core.Attachment:
			files[steps[last]] = asBytes(value.Text)
		case value.Kind == core.Table || value.Kind == core.Sketch:
			tableAt(root, steps...)
		default:
			table := tableAt(root, steps[:last]...)
			table[steps[last]] = json.RawMessage(value.Text)
			if value.Uncertainty != "" {
				addUncertainty(root, value)
			}
		}
	}

	if byPair, found := root["couplings"].(map[string]any); found {
		root["couplings"] = inOrder(byPair, values[couplingsKey].Text)
	}
	return encoded(root), files
}

// tableAt returns a table within another, and makes it if need be.
func tableAt(table map[string]any, steps ...string) map[string]any {
	for _, step := range steps {
		inner, found := table[step].(map[string]any)
		if !found {
			inner = map[string]any{}
			table[step] = inner
		}
		table = inner
	}
	return table
}

// inOrder lists couplings in the order of a JSON list of pairs, and then those that it lacks.
func inOrder(byPair map[string]any, order string) (list []any) {
	var pairs []string
	_ = json.Unmarshal([]byte(cmp.Or(order, "[]")), &pairs) // valuesOf wrote it
	for _, pair := range slices.Concat(pairs, text.Keys(byPair)) {
		if c, found := byPair[pair]; found {
			list = append(list, c)
			delete(byPair, pair)
		}
	}
	return list
}

// deviceOf validates values as a calibration.
func deviceOf(values core.Values) (*calibration.Device, error) {
	document, files := assemble(values)
	device, err := calibration.Parse("merged", document, fromMap(files))
	if err != nil {
		cause := strings.TrimPrefix(strings.TrimPrefix(err.Error(), "merged:"), "1:")
		return nil, fmt.Errorf(
			"together with the other values in force, the calibration is invalid:%s", cause)
	}
	return device, nil
}

func fromMap(files map[string][]byte) func(string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		if data, ok := files[name]; ok {
			return data, nil
		}
		return nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
	}
}

// shown returns a value for an answer, or nil if there is none.
func shown(value core.Value) (decoded any) {
	if value.Kind == core.Attachment {
		return fmt.Sprint("a file of ", len(value.Text), " bytes")
	}
	_ = json.Unmarshal([]byte(value.Text), &decoded) // an absent one stays nil
	return decoded
}
