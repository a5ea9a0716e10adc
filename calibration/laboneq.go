package calibration

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
)

// labOneQFrequency is the parameter that each of LabOne Q's transmon classes has.
const labOneQFrequency = "resonance_frequency_ge"

func isLabOneQ(root node) bool {
	isSerialized := func(n node) bool {
		return n.Has("__data__") || n.Has("__type") || isLabOneQTransmon(n)
	}
	return isSerialized(root) ||
		slices.ContainsFunc(root.Keys(), func(key string) bool {
			return isSerialized(root.Get(key))
		})
}

func isLabOneQTransmon(n node) bool {
	parameters, _ := n.Raw("parameters").(map[string]any)
	_, isTransmon := parameters[labOneQFrequency]
	return isTransmon && n.Has("uid")
}

// labOneQFind returns the matching objects at any depth, since the nesting changes with the
// version and with what was saved: a QPU, a list of qubits, or one.
func labOneQFind(n node, matches func(node) bool) (found []node) {
	if matches(n) {
		return []node{n}
	}

	children := n.Items()
	for _, key := range n.Keys() {
		children = append(children, n.Get(key))
	}
	for _, child := range children {
		found = append(found, labOneQFind(child, matches)...)
	}
	return found
}

func importLabOneQ(doc *config.Document) (*importer, error) {
	root := labstate.Plain(doc.Tree)
	transmons := labOneQFind(root, isLabOneQTransmon)
	if len(transmons) == 0 {
		return nil, fmt.Errorf("%s is a LabOne Q file with no transmon in it; "+
			"save the QPU, with laboneq.serializers.save", doc.Name)
	}

	im := newImporter(doc.Name)
	im.origin.noFrequencies = "no qubit of this LabOne Q file has a " + labOneQFrequency +
		"; give frequency_ghz and anharmonicity_mhz in an overlay"

	for _, transmon := range transmons {
		if name := transmon.Get("uid").Text(); !im.hasMode(name) {
			im.labOneQTransmon(name, transmon)
		}
	}

	isEdge := func(n node) bool { return n.Has("source_node") && n.Has("target_node") }
	edges := labOneQFind(root, isEdge)
	for _, edge := range edges {
		im.addCoupling(edge.Get("source_node").Text(), edge.Get("target_node").Text(), 0)
		if coupler := edge.Get("quantum_element").Text(); coupler != "" && !im.hasMode(coupler) {
			im.addCoupler(coupler, Resonator{})
		}
	}
	if len(edges) == 0 && len(im.Qubits) > 1 {
		im.warnUncoupled("this LabOne Q file")
	}
	return im, nil
}

func (im *importer) labOneQTransmon(name string, transmon node) {
	parameters := transmon.Get("parameters")
	value := func(key string) float64 { return parameters.Get(key).Number() }

	f01Hz := value(labOneQFrequency)
	f12Hz := value("resonance_frequency_ef")
	im.addQubit(name, Qubit{
		FrequencyGHz:     f01Hz / 1e9,
		AnharmonicityMHz: im.anharmonicityOf(name, "resonance_frequency_ef", f01Hz, f12Hz),
		T1US:             1e6 * value("ge_T1"),
		T2US:             1e6 * cmp.Or(value("ge_T2"), value("ge_T2_star")),
	})
	if f01Hz != 0 && f12Hz == 0 {
		im.origin.hints[name] = "the LabOne Q qubit has no resonance_frequency_ef"
	}

	pulse := parameters.Get("ge_drive_pulse")
	whyNot := fmt.Sprintf("LabOne Q's pulse function %q is not read", pulse.Get("function").Text())
	if !pulse.Exists() || value("ge_drive_amplitude_pi")*value("ge_drive_length") == 0 {
		whyNot = "the LabOne Q qubit lacks ge_drive_pulse, ge_drive_amplitude_pi or ge_drive_length"
	}
	areaNS := value("ge_drive_amplitude_pi") * labOneQArea(pulse, 1e9*value("ge_drive_length"))
	im.addDrive(name+"_drive", name, areaNS, whyNot)

	if areaNS != 0 {
		im.remark(name, "full scale is LabOne Q's amplitude of 1 at a drive_range of %g dBm",
			value("drive_range"))
	}
	if transmon.Get("signals").Has("flux") {
		im.remark(name, "the flux line is left out, as LabOne Q keeps no flux map")
	}
}

// labOneQArea is that of a pulse of amplitude 1, in ns, or 0 for an unknown function. LabOne Q
// samples a function of x from −1 up to 1, at the SHFSG's and SHFQC's rate.
func labOneQArea(pulse node, lengthNS float64) float64 {
	const rateGSPS = 2
	count := math.Round(lengthNS * rateGSPS)

	var shape func(x float64) float64
	switch pulse.Get("function").Text() {
	case "const":
		shape = func(float64) float64 { return 1 }
	case "cos2":
		shape = func(x float64) float64 { return (1 + math.Cos(math.Pi*x)) / 2 }
	case "drag", "gaussian":
		if cmp.Or(pulse.Get("order").Number(), 2) != 2 {
			return 0
		}
		sigma := cmp.Or(pulse.Get("sigma").Number(), 1.0/3)
		var floor float64
		if pulse.Get("zero_boundaries").Value == true {
			floor = labstate.Gaussian(1+2/count, sigma)
		}
		shape = func(x float64) float64 {
			return (labstate.Gaussian(x, sigma) - floor) / (1 - floor)
		}
	default:
		return 0
	}

	sum := sumOver(count, func(k float64) float64 { return shape(2*k/count - 1) })
	return sum / rateGSPS * cmp.Or(pulse.Get("amplitude").Number(), 1)
}
