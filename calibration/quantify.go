package calibration

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// isQuantify recognizes a QuantumDevice, one of its elements, or a snapshot that holds elements.
func isQuantify(root node) bool {
	return root.Has("deserialization_type") || len(quantifyElements(root)) > 0
}

// quantifyContent unwraps an object. Older versions nest each one as a string of JSON.
func quantifyContent(n node) node {
	if nested := n.Text(); strings.HasPrefix(nested, "{") {
		if doc, err := config.Parse("", []byte(nested)); err == nil {
			n = labstate.Plain(doc.Tree)
		}
	}

	for _, wrapper := range []string{"data", "submodules"} {
		if n.Has(wrapper) {
			return n.Get(wrapper)
		}
	}
	return n
}

// quantifyElements returns the transmons, by name.
func quantifyElements(root node) map[string]node {
	device := quantifyContent(root)
	if device.Has("clock_freqs") {
		return map[string]node{cmp.Or(device.Get("name").Text(), "q0"): device}
	}

	elements := map[string]node{}
	for _, group := range []node{device.Get("elements"), device.Get("instruments")} {
		for _, name := range group.Keys() {
			if element := quantifyContent(group.Get(name)); element.Has("clock_freqs") {
				elements[name] = element
			}
		}
	}
	return elements
}

// quantifyValue reads a parameter, as a device's file or a snapshot keeps it.
func quantifyValue(element node, module, parameter string) float64 {
	return cmp.Or(
		element.Get(module, parameter).Number(),
		element.Get(module, "parameters", parameter, "value").Number(),
	)
}

func importQuantify(doc *config.Document) (*importer, error) {
	root := labstate.Plain(doc.Tree)
	elements := quantifyElements(root)
	if len(elements) == 0 {
		return nil, fmt.Errorf("%s is a Quantify file with no transmon in it; "+
			"name the one that QuantumDevice.to_json_file() writes", doc.Name)
	}

	im := newImporter(doc.Name)
	im.origin.noFrequencies = "no element of this Quantify device has clock_freqs.f01; " +
		"give frequency_ghz and anharmonicity_mhz in an overlay"
	im.warn("Quantify keeps mixer corrections, filters and gains in its hardware configuration, " +
		"which is not read; full scale is an amplitude of 1 under those settings")

	for _, name := range text.Keys(elements) {
		element := elements[name]
		f01Hz := quantifyValue(element, "clock_freqs", "f01")
		f12Hz := quantifyValue(element, "clock_freqs", "f12")
		im.addQubit(name, Qubit{
			FrequencyGHz:     f01Hz / 1e9,
			AnharmonicityMHz: im.anharmonicityOf(name, "clock_freqs.f12", f01Hz, f12Hz),
		})
		if f01Hz != 0 && f12Hz == 0 {
			im.origin.hints[name] = "the Quantify element has no clock_freqs.f12"
		}
		im.addDrive(name+"_drive", name, quantifyArea(element), "rxy has no amp180 or no duration")
	}

	edges := quantifyContent(root).Get("edges")
	for _, name := range edges.Keys() {
		edge := quantifyContent(edges.Get(name))
		parent, child, _ := strings.Cut(name, "_")
		im.addCoupling(
			cmp.Or(edge.Get("parent_element_name").Text(), parent),
			cmp.Or(edge.Get("child_element_name").Text(), child), 0)
	}
	if len(edges.Keys()) == 0 && len(elements) > 1 {
		im.warnUncoupled("this Quantify device")
	}
	return im, nil
}

// quantifyArea is that of an element's X gate, in ns of full scale. Quantify's DRAG pulse spans
// ±4σ, at Qblox's 1 GS/s, and is lowered by the mean of its first and last samples.
func quantifyArea(element node) float64 {
	count := math.Round(1e9 * quantifyValue(element, "rxy", "duration"))
	height := func(k float64) float64 { return labstate.Gaussian(k-count/2, count/8) }
	floor := (height(0) + height(count-1)) / 2

	area := sumOver(count, func(k float64) float64 { return height(k) - floor })
	return area * quantifyValue(element, "rxy", "amp180")
}
