package calibration

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/config"
)

// ImportIBM reads a backend's properties, and its configuration unless that is "". Qubit n becomes qn and its line dn.
// The lines' strengths are only in the configuration.
func ImportIBM(properties, configuration string) (*Device, error) {
	r := &reader{}
	doc, err := r.document(properties)
	if err != nil {
		return nil, err
	}
	return exported(r.ibm(doc, configuration))
}

func (r *reader) ibm(doc *config.Document, confPath string) (*Device, error) {
	props, conf, im := node{doc.Tree}, node{}, newImporter()
	if len(props.get("qubits").items()) == 0 {
		return nil, fmt.Errorf("%s has no list of qubits, so it is not an IBM backend's properties; a configuration comes after its props file", doc.Name)
	}
	if confPath != "" {
		confDoc, err := r.document(confPath)
		if err != nil {
			return nil, err
		}
		conf = node{confDoc.Tree}
		if a, b := props.get("backend_name").text(), conf.get("backend_name").text(); a != b || !conf.has("n_qubits") && !conf.has("hamiltonian") {
			return nil, fmt.Errorf("%s (of %q) is not the configuration that goes with %s (of %q); give a matching pair", confPath, b, doc.Name, a)
		}
	}
	// The Hamiltonian is in rad/ns in files, and in rad/s when dumped from Python.
	vars, mhzPerUnit := conf.get("hamiltonian", "vars"), 1e3/(2*math.Pi)
	if vars.get("wq0").number() > 1e6 {
		im.warn("the configuration's Hamiltonian is too large for rad/ns, and was read as rad/s")
		mhzPerUnit /= 1e9
	}
	for n, entries := range props.get("qubits").items() {
		name, values := fmt.Sprint("q", n), im.ibmValues(entries)
		levels := int(conf.get("hamiltonian", "qub", fmt.Sprint(n)).number())
		im.addQubit(name, Qubit{values["frequency"], 1e3 * values["anharmonicity"], cmp.Or(levels, vendorLevels), values["T1"], values["T2"]})
		if mhz := vars.get(fmt.Sprint("wq", n)).number() * mhzPerUnit; mhz != 0 && math.Abs(mhz-1e3*values["frequency"]) > 0.01 {
			im.remark(name, "the configuration's frequency is over 10 kHz from the properties', which is used; the drive's strength may be as old")
		}
		// omegad is the Rabi rate at full scale, which is twice |ε|.
		if rabi := vars.get(fmt.Sprint("omegad", n)).number() * mhzPerUnit; rabi != 0 {
			im.addLine(fmt.Sprint("d", n), Line{Drives: name, FullScaleMHz: math.Abs(rabi) / 2})
		} else {
			im.remark(name, "no configuration gives omegad, so there is no drive line; give one, or add the line in an overlay")
		}
	}
	general := im.ibmValues(props.get("general"))
	for _, pair := range ibmPairs(props, conf) {
		a, b := pair[0], pair[1]
		mhz := cmp.Or(1e3*general[fmt.Sprintf("jq_%d%d", a, b)], 1e3*general[fmt.Sprintf("jq_%d%d", b, a)], vars.get(fmt.Sprintf("jq%dq%d", a, b)).number()*mhzPerUnit)
		between := []string{fmt.Sprint("q", a), fmt.Sprint("q", b)}
		if mhz == 0 || math.Abs(mhz) > 2000 || !im.hasMode(between[0]) || !im.hasMode(between[1]) {
			im.warn("the coupling of %s and %s is unknown, and is left out", between[0], between[1])
			continue
		}
		im.Couplings = append(im.Couplings, Coupling{Between: between, StrengthMHz: mhz})
	}
	return im.finish(doc.Name)
}

// ibmValues returns a list's values by name, in GHz and µs.
func (im *importer) ibmValues(entries node) map[string]float64 {
	scales := map[string]float64{"GHz": 1, "MHz": 1e-3, "kHz": 1e-6, "Hz": 1e-9, "us": 1, "µs": 1, "μs": 1, "ns": 1e-3, "ms": 1e3, "s": 1e6}
	values := map[string]float64{}
	for _, entry := range entries.items() {
		name, unit := entry.get("name").text(), entry.get("unit").text()
		if values[name] = entry.get("value").number() * scales[unit]; scales[unit] == 0 && unit != "" {
			im.warn("%q has the unknown unit %q, and is left out", name, unit)
		}
	}
	return values
}

// ibmPairs returns the coupled qubits. A name such as jq_1213 cannot be split without them.
func ibmPairs(props, conf node) (pairs [][2]int) {
	lists := conf.get("coupling_map").items()
	for _, gate := range props.get("gates").items() {
		lists = append(lists, gate.get("qubits"))
	}
	for _, list := range lists {
		if q := list.numbers(); len(q) == 2 && q[0] != q[1] {
			pairs = append(pairs, [2]int{int(min(q[0], q[1])), int(max(q[0], q[1]))})
		}
	}
	slices.SortFunc(pairs, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(pairs)
}
