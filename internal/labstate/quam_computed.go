package labstate

import (
	"math"
	"slices"
)

// computed returns what QUAM gives for a key that a state leaves out: a property, or a default
// that is a reference. It returns nil for any other key.
func (w *walker) computed(n Node, key string) any {
	isChannel := n.Has("opx_output") || n.Has("opx_output_I")

	switch key {
	case "inferred_RF_frequency":
		return w.combined(n, "LO_frequency", +1, "intermediate_frequency")
	case "inferred_intermediate_frequency":
		return w.combined(n, "RF_frequency", -1, "LO_frequency")
	case "inferred_LO_frequency":
		return w.combined(n, "RF_frequency", -1, "intermediate_frequency")
	case "inferred_f_12":
		return w.combined(n, "f_01", +1, "anharmonicity")
	case "inferred_anharmonicity":
		return w.combined(n, "f_12", -1, "f_01")

	case "RF_frequency":
		if isChannel {
			return "#./inferred_RF_frequency"
		}
	case "intermediate_frequency":
		// QUAM's own channels default to none. The drives that labs derive from them infer it.
		if isChannel && !slices.Contains([]string{"MWChannel", "IQChannel"}, n.Class()) {
			return "#./inferred_intermediate_frequency"
		}
	case "LO_frequency":
		return oscillatorReference(n)
	case "upconverter_frequency":
		if isChannel {
			return w.upconverter(n)
		}

	case "length":
		if samples, ok := w.get(n, "waveform_I").Value.([]any); ok {
			return int64(len(samples))
		}
		if n.Has("flat_length") {
			return "#./inferred_total_length"
		}
	case "inferred_total_length":
		var ns float64
		for _, part := range []string{"flat", "smoothing", "post_zero_padding"} {
			ns += w.get(n, part+"_length").Number()
		}
		return clockCycleNS * math.Ceil(ns/clockCycleNS)
	}
	return nil
}

// clockCycleNS is the step of a pulse's length on Quantum Machines' controllers.
const clockCycleNS = 4

// combined returns first + sign·second, or nil unless both are numbers.
func (w *walker) combined(n Node, first string, sign float64, second string) any {
	a := w.get(n, first)
	b := w.get(n, second)
	if !a.IsNumber() || !b.IsNumber() {
		return nil
	}
	return a.Number() + sign*b.Number()
}

// oscillatorReference is the default LO_frequency of a channel or of a frequency converter.
func oscillatorReference(n Node) any {
	switch {
	case n.Has("frequency_converter_up"):
		return "#./frequency_converter_up/LO_frequency"
	case n.Has("local_oscillator"):
		return "#./local_oscillator/frequency"
	case n.Has("opx_output"):
		return "#./upconverter_frequency"
	}
	return nil
}

// upconverter returns the frequency of the MW-FEM's upconverter that a channel plays through.
func (w *walker) upconverter(channel Node) any {
	port := w.get(channel, "opx_output")
	if only := w.get(port, "upconverter_frequency"); only.IsNumber() {
		return only.Value
	}

	chosen := w.get(channel, "upconverter").label()
	if chosen == "" {
		chosen = "1"
	}
	return w.get(port, "upconverters", chosen, "frequency").Value
}
