package calibration

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// ImportQibo reads the folder of a Qibolab platform, with its calibration.json and parameters.json. A qubit keeps its
// name, and its lines are NAME_drive and NAME_flux.
func ImportQibo(folder string) (*Device, error) {
	if info, err := os.Stat(folder); err == nil && !info.IsDir() {
		folder = filepath.Dir(folder)
	}
	return exported((&reader{}).qibo(folder))
}

func (r *reader) qibo(folder string) (*Device, error) {
	var files [2]node
	for i, name := range []string{"calibration.json", "parameters.json"} {
		doc, err := r.document(filepath.Join(folder, name))
		if err != nil {
			return nil, err
		}
		files[i] = node{doc.Tree}
	}
	measured, parameters, im := files[0], files[1], newImporter()
	for _, name := range measured.get("single_qubits").keys() {
		q := measured.get("single_qubits", name)
		im.addQubit(name, im.qiboQubit(name, q, parameters.get("configs", name+"/drive", "frequency").number()))
		gates := parameters.get("native_gates", "single_qubit", name)
		im.addDrive(name, cmp.Or(qiboArea(gates.get("RX")), 2*qiboArea(gates.get("RX90"))))
		if flux := parameters.get("configs", name+"/flux"); flux.value != nil {
			im.addLine(name+"_flux", Line{Kind: Flux, Drives: name, FluxCurveMHz: im.qiboCurve(name, q), Stages: im.qiboStages(name, flux)})
		}
	}
	if pairs := measured.get("two_qubits").keys(); len(pairs) > 0 {
		im.warn("the couplings (%s) are not imported, so the qubits are modelled alone; add them in an overlay", strings.Join(pairs, ", "))
	}
	return im.finish(folder)
}

func (im *importer) qiboQubit(name string, q node, drivenHz float64) Qubit {
	f01, f12 := q.get("qubit", "frequency_01").number(), q.get("qubit", "frequency_12").number()
	if drivenHz != 0 && math.Abs(drivenHz-f01) > 1e5 {
		im.warn("qubit %q is driven %.4g MHz from its frequency_01, which is used; one of them is stale", name, (drivenHz-f01)/1e6)
	}
	t2 := cmp.Or(q.get("t2_spin_echo", "0").number(), q.get("t2", "0").number())
	qubit := Qubit{FrequencyGHz: f01 / 1e9, Levels: vendorLevels, T1US: q.get("t1", "0").number() / 1e3, T2US: t2 / 1e3}
	if f01 != 0 && f12 != 0 {
		if qubit.AnharmonicityMHz = (f12 - f01) / 1e6; qubit.AnharmonicityMHz > -150 || qubit.AnharmonicityMHz < -400 {
			im.warn("qubit %q has an anharmonicity of %.4g MHz; its frequency_12 may be stale, or a two-photon line", name, qubit.AnharmonicityMHz)
		}
	}
	return qubit
}

// qiboArea is that of a gate of one pulse, in ns of full scale.
func qiboArea(gate node) float64 {
	if len(gate.items()) != 1 {
		return 0
	}
	pulse := gate.get("0", "1")
	length, amplitude := pulse.get("duration").number(), pulse.get("amplitude").number()
	switch pulse.get("envelope", "kind").text() {
	case "gaussian", "drag":
		return amplitude * gaussianArea(length, length*pulse.get("envelope", "rel_sigma").number(), false)
	case "rectangular":
		return amplitude * length
	}
	return 0
}

// qiboCurve reads a polynomial in GHz, highest power first. Its constant is the fit's error at zero flux.
func (im *importer) qiboCurve(name string, q node) (mhz []float64) {
	coefficients := q.get("qubit", "flux_coefficients").numbers()
	if len(coefficients) < 2 {
		return nil
	}
	for _, ghz := range slices.Backward(coefficients[:len(coefficients)-1]) {
		mhz = append(mhz, 1e3*ghz)
	}
	if len(mhz) > 1 && mhz[1] > 0 {
		im.remark(name, "flux_coefficients bend upward, as no transmon's do at its sweet spot, so there is no flux curve")
		return nil
	}
	return mhz
}

// qiboStages reads a flux channel's filters. An exp describes the line, and taps are the filter that corrects it.
func (im *importer) qiboStages(name string, flux node) (stages []Stage) {
	rate := cmp.Or(flux.get("sampling_rate").number()/1e9, 1)
	for _, filter := range flux.get("filters").items() {
		switch kind := filter.get("kind").text(); kind {
		case "exp":
			stages = append(stages, Stage{Kind: Exponential, Amplitude: filter.get("amplitude").number(), TauNS: filter.get("tau").number() / rate})
		case "fir":
			stages = append(stages, Stage{Kind: FIR, Feedforward: filter.get("coefficients").numbers(), SampleRateGSPS: rate, Role: RoleCorrection})
		default:
			im.warn("qubit %q: a flux filter of the unknown kind %q is left out", name, kind)
		}
	}
	if taps := flux.get("filter"); len(taps.get("feedforward").items()) > 0 {
		stages = append(stages, Stage{Kind: IIR, Feedforward: taps.get("feedforward").numbers(), Feedback: taps.get("feedback").numbers(), SampleRateGSPS: rate, Role: RoleCorrection})
	}
	if len(stages) > 0 {
		im.remark(name, "the flux filters became the line's stages, which retune undoes; Qibolab would have the instrument undo them too, so switch them off in one of the two")
		if !flux.has("sampling_rate") {
			im.remark(name, "the flux channel has no sampling_rate, so its filters were read at 1 GS/s")
		}
	}
	return stages
}
