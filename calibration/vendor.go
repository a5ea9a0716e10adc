package calibration

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// A node is a value in a vendor's JSON. Asking for what is not there gives an empty node.
type node struct{ value any }

func (n node) get(keys ...string) node {
	for _, key := range keys {
		switch v := n.value.(type) {
		case map[string]any:
			n.value = v[key]
		case []any:
			if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(v) {
				n.value = v[i]
			} else {
				n.value = nil
			}
		default:
			return node{}
		}
	}
	return n
}

func (n node) has(key string) bool { return n.get(key).value != nil }

func (n node) keys() []string {
	table, _ := n.value.(map[string]any)
	return text.Keys(table)
}

func (n node) items() (items []node) {
	list, _ := n.value.([]any)
	for _, v := range list {
		items = append(items, node{v})
	}
	return items
}

// number is 0 for anything but a finite number.
func (n node) number() float64 {
	if v, ok := config.Number(n.value); ok {
		return v
	}
	return 0
}

func (n node) numbers() (numbers []float64) {
	for _, item := range n.items() {
		numbers = append(numbers, item.number())
	}
	return numbers
}

func (n node) text() string {
	s, _ := n.value.(string)
	return s
}

// identify reads a path, and returns either the document of one of retune's own files or a vendor's device.
func (r *reader) identify(path string) (*config.Document, *Device, error) {
	imported := func(d *Device, err error) (*config.Document, *Device, error) { return nil, d, err }
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		r.paths = append(r.paths, path)
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			if name := entry.Name(); name == "calibration.json" || strings.HasPrefix(name, "props") && strings.HasSuffix(name, ".json") {
				return r.identify(filepath.Join(path, name))
			}
		}
		return imported(r.quam(path))
	}
	doc, err := r.document(path)
	if err != nil {
		return nil, nil, err
	}
	switch root := (node{doc.Tree}); {
	case root.has("backend_name") || root.has("last_update_date"):
		conf := filepath.Join(filepath.Dir(path), strings.Replace(filepath.Base(path), "props", "conf", 1))
		if _, err := os.Stat(conf); err != nil || conf == filepath.Clean(path) {
			r.paths, conf = append(r.paths, conf), ""
		}
		return imported(r.ibm(doc, conf))
	case root.has("single_qubits") || root.has("native_gates"):
		return imported(r.qibo(filepath.Dir(path)))
	case root.has("__class__") || root.has("active_qubit_names") || root.has("network") && root.has("wiring"):
		return imported(r.quam(path))
	case root.has("gates") && root.has("calibration"):
		return nil, nil, fmt.Errorf("%s is a job, not a calibration; name the file that its calibration key names", path)
	}
	return doc, nil, nil
}

// An importer builds a device out of a vendor's values. A bad value costs only the qubit, line or coupling that it is in.
type importer struct {
	*Device
	// shared holds, for each remark that many qubits share, their names.
	shared map[string][]string
}

// vendorLevels keeps a qubit with four neighbours at 243 states.
const vendorLevels = 3

func newImporter() *importer {
	return &importer{&Device{Qubits: map[string]Qubit{}, Lines: map[string]Line{}}, map[string][]string{}}
}

func (im *importer) warn(format string, args ...any) {
	im.Warnings = append(im.Warnings, fmt.Sprintf(format, args...))
}

func (im *importer) remark(qubit, remark string) {
	im.shared[remark] = append(im.shared[remark], qubit)
}

func (im *importer) addQubit(name string, q Qubit) {
	at := config.Path{"qubits", name}
	for _, lifetime := range []*float64{&q.T1US, &q.T2US} {
		if checkLifetime(at, "", *lifetime) != nil {
			im.warn("qubit %q: a T1 or T2 of %g µs is not plausible, and is left out", name, *lifetime)
			*lifetime = 0
		}
	}
	if err := q.validate(at); err != nil {
		cause, _, _ := strings.Cut(err.Error(), ";")
		im.warn("%s, so it is taken as unknown", cause)
		if q.AnharmonicityMHz = 0; q.validate(at) != nil {
			q = Qubit{}
		}
	}
	im.Qubits[name] = q
}

func (im *importer) addLine(name string, line Line) {
	im.Lines[name] = line
	if err := im.validateLine(name); err != nil {
		im.warn("line %q is left out: %v", name, err)
		delete(im.Lines, name)
	}
}

// addDrive adds the line on which a pulse of the given area, in ns of full scale, is an X gate.
func (im *importer) addDrive(qubit string, areaNS float64) {
	if areaNS = math.Abs(areaNS); !(areaNS > 0) {
		im.remark(qubit, "no X pulse of a known shape gives the drive's strength, so there is no drive line; add one in an overlay")
		return
	}
	im.addLine(qubit+"_drive", Line{Drives: qubit, FullScaleMHz: 250 / areaNS})
}

// gaussianArea sums a Gaussian of height 1 over a pulse's samples at 1 GS/s.
func gaussianArea(lengthNS, sigmaNS float64, lowered bool) (area float64) {
	at := func(t float64) float64 {
		x := (t - (lengthNS-1)/2) / sigmaNS
		return math.Exp(-x * x / 2)
	}
	for t := 0.0; t < min(lengthNS, 1e5); t++ {
		if area += at(t); lowered {
			area -= at(0)
		}
	}
	return area
}

func (im *importer) finish(path string) (*Device, error) {
	if len(im.Qubits) == 0 {
		return nil, fmt.Errorf("%s has no qubits; is it the right file or folder?", path)
	}
	for _, remark := range text.Keys(im.shared) {
		names := slices.Compact(im.shared[remark])
		if len(names) == len(im.Qubits) && len(names) > 1 {
			names = []string{"every qubit"}
		}
		im.warn("%s: %s", strings.Join(names, ", "), remark)
	}
	if err := im.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return im.Device, nil
}

// exported adds the warnings that loading would.
func exported(d *Device, err error) (*Device, error) {
	if err == nil {
		d.Warnings = append(d.Warnings, d.doubts()...)
	}
	return d, err
}
