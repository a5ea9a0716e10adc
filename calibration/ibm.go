package calibration

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// ImportIBM reads a backend's properties, and its configuration unless that is "". Qubit n becomes
// qn and its line dn. The lines' strengths are in the configuration, and are checked against the
// pulse defaults if those lie beside the properties.
func ImportIBM(properties, configuration string) (*Device, error) {
	r := &reader{}
	doc, err := r.Document(properties)
	if err != nil {
		return nil, err
	}

	im, err := r.ibm(doc, configuration)
	if err != nil {
		return nil, err
	}
	return im.device()
}

// The names of a backend's files differ in one word, which is short or spelled out.
var (
	ibmProperties    = text.Pattern(`^(props|properties).*\.json$`)
	ibmConfiguration = strings.NewReplacer("properties", "configuration", "props", "conf")
	ibmDefaults      = strings.NewReplacer("properties", "defaults", "props", "defs")
)

// ibmSibling returns another file of the backend whose properties are given, or "".
func (r *reader) ibmSibling(properties string, rename *strings.Replacer) string {
	path := filepath.Join(filepath.Dir(properties), rename.Replace(filepath.Base(properties)))
	if path == filepath.Clean(properties) || !r.Found(path) {
		return ""
	}
	return path
}

// A backend is the content of IBM's files. Only the properties must be there.
type backend struct {
	properties, configuration, defaults node
	// mhzPerUnit converts the values of the configuration's Hamiltonian.
	mhzPerUnit float64
}

func (b backend) variableMHz(format string, qubits ...any) float64 {
	name := fmt.Sprintf(format, qubits...)
	return b.mhzPerUnit * b.configuration.Get("hamiltonian", "vars", name).Number()
}

func (r *reader) backend(doc *config.Document, confPath string) (backend, error) {
	b := backend{properties: labstate.Plain(doc.Tree), mhzPerUnit: 1e3 / (2 * math.Pi)}
	if len(b.properties.Get("qubits").Items()) == 0 {
		return b, fmt.Errorf("%s has no list of qubits, so it is not an IBM backend's "+
			"properties; name the props file, and keep conf and defs beside it", doc.Name)
	}

	if confPath != "" {
		conf, err := r.Document(confPath)
		if err != nil {
			return b, err
		}
		b.configuration = labstate.Plain(conf.Tree)

		own := b.properties.Get("backend_name").Text()
		other := b.configuration.Get("backend_name").Text()
		if own != other || !b.configuration.Has("n_qubits") && !b.configuration.Has("hamiltonian") {
			return b, fmt.Errorf("%s (of %q) is not the configuration that goes with %s (of %q); "+
				"give a matching pair", confPath, other, doc.Name, own)
		}
	}

	if path := r.ibmSibling(doc.Name, ibmDefaults); path != "" {
		defaults, err := r.Document(path)
		if err != nil {
			return b, err
		}
		b.defaults = labstate.Plain(defaults.Tree)
	}
	return b, nil
}

func (r *reader) ibm(doc *config.Document, confPath string) (*importer, error) {
	b, err := r.backend(doc, confPath)
	if err != nil {
		return nil, err
	}

	im := newImporter(doc.Name)
	im.origin.noFrequencies = "this backend publishes no frequencies, so no pulse can be found " +
		"for it; use an older snapshot, or give the qubits and their lines in an overlay"

	// The Hamiltonian is in rad/ns in files, and in rad/s when dumped from Python.
	const largestMHz = 1e8
	if max(b.variableMHz("wq0"), b.variableMHz("omegad0")) > largestMHz {
		im.warn("the configuration's Hamiltonian is too large for rad/ns, and was read as rad/s")
		b.mhzPerUnit /= 1e9
	}

	for n, entries := range b.properties.Get("qubits").Items() {
		im.ibmQubit(b, n, entries)
		im.ibmDrive(b, n)
	}
	im.ibmCouplings(b)
	return im, nil
}

var (
	gigahertzPer    = map[string]float64{"ghz": 1, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
	microsecondsPer = map[string]float64{"us": 1, "µs": 1, "μs": 1, "ns": 1e-3, "ms": 1e3, "s": 1e6}
)

// ibmValue returns an entry of a list of properties, converted by its unit, or 0.
func (im *importer) ibmValue(subject string, entry node, units map[string]float64) float64 {
	unit := entry.Get("unit").Text()
	scale := units[strings.ToLower(strings.TrimSpace(unit))]
	if scale == 0 && entry.Get("value").Number() != 0 {
		im.warn("%s of %s has the unknown unit %q, and is left out",
			entry.Get("name").Text(), subject, unit)
	}
	return scale * entry.Get("value").Number()
}

func byName(entries node) map[string]node {
	named := map[string]node{}
	for _, entry := range entries.Items() {
		named[entry.Get("name").Text()] = entry
	}
	return named
}

func (im *importer) ibmQubit(b backend, n int, entries node) {
	// The two files of one date agree to rounding.
	const sameDateMHz = 0.01

	name := fmt.Sprint("q", n)
	named := byName(entries)
	q := Qubit{
		FrequencyGHz:     im.ibmValue(name, named["frequency"], gigahertzPer),
		AnharmonicityMHz: 1e3 * im.ibmValue(name, named["anharmonicity"], gigahertzPer),
		T1US:             im.ibmValue(name, named["T1"], microsecondsPer),
		T2US:             im.ibmValue(name, named["T2"], microsecondsPer),
	}

	// Older backends give the anharmonicity in the Hamiltonian alone.
	if mhz := b.variableMHz("delta%d", n); !named["anharmonicity"].Exists() && mhz != 0 {
		q.AnharmonicityMHz = mhz
		im.remark(name, "the properties give no anharmonicity, so the configuration's is taken")
	}
	im.addQubit(name, q)

	mhz := b.variableMHz("wq%d", n)
	switch {
	case mhz != 0 && q.FrequencyGHz == 0:
		im.origin.hints[name] = fmt.Sprintf("the configuration has %.9g GHz, of an unknown date",
			mhz/1e3)
		im.origin.noFrequencies = ""
	case mhz != 0 && math.Abs(mhz-1e3*q.FrequencyGHz) > sameDateMHz:
		im.remark(name, "the configuration's frequency is over 10 kHz from the properties', "+
			"which is used; the drive's strength may be as old")
	}

	operational := named["operational"].Get("value")
	if operational.IsNumber() && operational.Number() == 0 {
		im.remark(name, "IBM lists it as not operational")
	}
}

func (im *importer) ibmCouplings(b backend) {
	general := byName(b.properties.Get("general"))
	pairs := ibmPairs(b)
	for _, pair := range pairs {
		low, high := pair[0], pair[1]
		entry := general[fmt.Sprintf("jq_%d%d", low, high)]
		if !entry.Exists() {
			entry = general[fmt.Sprintf("jq_%d%d", high, low)]
		}

		mhz := cmp.Or(
			1e3*im.ibmValue("the backend", entry, gigahertzPer),
			b.variableMHz("jq%dq%d", low, high),
			b.variableMHz("jq%dq%d", high, low),
		)
		im.addCoupling(fmt.Sprint("q", low), fmt.Sprint("q", high), mhz)
	}

	if len(pairs) == 0 && len(im.Qubits) > 1 {
		im.warnUncoupled("this backend")
	}
}

// ibmPairs returns the coupled qubits. A name such as jq_1213 cannot be split without them.
func ibmPairs(b backend) (pairs [][2]int) {
	add := func(a, b int) {
		if a != b {
			pairs = append(pairs, [2]int{min(a, b), max(a, b)})
		}
	}

	lists := b.configuration.Get("coupling_map").Items()
	for _, gate := range b.properties.Get("gates").Items() {
		lists = append(lists, gate.Get("qubits"))
	}
	for _, list := range lists {
		if qubits := list.Numbers(); len(qubits) == 2 {
			add(int(qubits[0]), int(qubits[1]))
		}
	}

	var first, second int
	for _, name := range b.configuration.Get("hamiltonian", "vars").Keys() {
		if _, err := fmt.Sscanf(name, "jq%dq%d", &first, &second); err == nil {
			add(first, second)
		}
	}
	for name := range byName(b.properties.Get("general")) {
		if _, err := fmt.Sscanf(name, "jq_%1d%1d\n", &first, &second); err == nil {
			add(first, second)
		}
	}

	slices.SortFunc(pairs, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(pairs)
}
