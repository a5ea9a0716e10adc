package calibration

import (
	"cmp"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// ImportQUAM reads a QUAM state: a folder of JSON files, or its state.json. A qubit keeps its name, and its lines are
// NAME_drive and NAME_flux.
func ImportQUAM(path string) (*Device, error) { return exported((&reader{}).quam(path)) }

// quamFiles returns every JSON file below a folder, or a file with the state and the wiring beside it.
func (r *reader) quamFiles(path string) (files []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		for _, name := range []string{"state.json", "wiring.json"} {
			if beside := filepath.Join(filepath.Dir(path), name); beside != filepath.Clean(path) {
				if _, err := os.Stat(beside); err == nil {
					files = append(files, beside)
				}
			}
		}
		return append(files, path), nil
	}
	err = filepath.WalkDir(path+string(filepath.Separator), func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && strings.HasPrefix(entry.Name(), ".") && filepath.Clean(file) != filepath.Clean(path):
			return fs.SkipDir
		case entry.IsDir():
			r.paths = append(r.paths, filepath.Clean(file))
		case strings.EqualFold(filepath.Ext(file), ".json"):
			files = append(files, file)
		}
		return nil
	})
	return files, err
}

func (r *reader) quam(path string) (*Device, error) {
	files, err := r.quamFiles(path)
	if err != nil {
		return nil, err
	}
	merged := map[string]any{}
	for _, file := range files {
		doc, err := r.document(file)
		if err != nil {
			return nil, err
		}
		maps.Copy(merged, doc.Tree)
	}
	root, im := quamNode{root: node{merged}}, newImporter()
	qubits := root.get("qubits")
	for _, name := range qubits.node().keys() {
		q := qubits.get(name)
		im.addQubit(name, im.quamQubit(name, q))
		im.addDrive(name, quamArea(q.get("xy")))
		if z := q.get("z"); z.node().value != nil {
			im.addLine(name+"_flux", im.quamFlux(name, q, z))
		}
	}
	im.warn("QUAM holds no couplings, so the qubits are modelled alone; add them in an overlay")
	return im.finish(path)
}

// A quamNode is a place in a state, with references followed.
type quamNode struct {
	root node
	path []string
}

func (q quamNode) node() node      { return q.root.get(q.path...) }
func (q quamNode) number() float64 { return q.node().number() }

func (q quamNode) get(keys ...string) quamNode {
	budget := 200 // ends a cycle of references
	return q.follow(keys, &budget)
}

func (q quamNode) follow(keys []string, budget *int) quamNode {
	for _, key := range keys {
		if *budget--; *budget < 0 {
			return quamNode{}
		}
		switch key {
		case ".", "":
			continue
		case "..":
			q.path = q.path[:max(len(q.path)-1, 0)]
			continue
		}
		holder := q
		q.path = append(slices.Clone(q.path), key)
		if reference, ok := strings.CutPrefix(q.node().text(), "#"); ok {
			if strings.HasPrefix(reference, "/") {
				holder.path = nil
			}
			q = holder.follow(strings.Split(reference, "/"), budget)
		}
	}
	return q
}

func (im *importer) quamQubit(name string, q quamNode) Qubit {
	xy, stored := q.get("xy"), q.get("f_01").number()
	played := xy.get("RF_frequency").number()
	if intermediate := xy.get("intermediate_frequency"); played == 0 && intermediate.node().value != nil {
		oscillator := cmp.Or(xy.get("LO_frequency").number(), xy.get("opx_output", "upconverter_frequency").number(),
			xy.get("opx_output", "upconverters", "1", "frequency").number(), xy.get("frequency_converter_up", "LO_frequency").number(),
			xy.get("frequency_converter_up", "local_oscillator", "frequency").number())
		if _, isText := intermediate.node().value.(string); oscillator != 0 && !isText {
			played = oscillator + intermediate.number()
		}
	}
	if played != 0 && stored != 0 && math.Abs(played-stored) > 1e6 {
		im.remark(name, "f_01 is over 1 MHz from xy.RF_frequency, so it looks stale")
	}
	if played != 0 {
		im.remark(name, "the frequency is xy.RF_frequency, which is what is played, not f_01")
	}
	anharmonicity := q.get("anharmonicity").number()
	if f12 := q.get("f_12").number(); anharmonicity == 0 && f12 != 0 && stored != 0 {
		anharmonicity = f12 - stored
	}
	if anharmonicity > 0 {
		im.remark(name, "the anharmonicity is stored as positive, and was made negative")
	}
	t2 := cmp.Or(q.get("T2echo").number(), q.get("T2ramsey").number())
	return Qubit{cmp.Or(played, stored) / 1e9, -math.Abs(anharmonicity) / 1e6, vendorLevels, 1e6 * q.get("T1").number(), 1e6 * t2}
}

// quamArea is that of a channel's x180, in ns of full scale.
func quamArea(xy quamNode) float64 {
	pulse := xy.get("operations", "x180")
	length, amplitude := pulse.get("length").number(), pulse.get("amplitude").number()
	if xy.get("opx_output_I").node().value != nil {
		amplitude /= 0.5 // volts
	}
	switch class := pulse.get("__class__").node().text(); {
	case strings.HasSuffix(class, "DragCosinePulse"):
		return amplitude * (length - 1) / 2
	case strings.HasSuffix(class, ".DragGaussianPulse"), strings.HasSuffix(class, ".DragPulse"), strings.HasSuffix(class, ".GaussianPulse"):
		return amplitude * gaussianArea(length, pulse.get("sigma").number(), pulse.get("subtracted").node().value != false)
	case strings.HasSuffix(class, "SquarePulse"):
		return amplitude * length
	}
	return 0
}

func (im *importer) quamFlux(name string, q, z quamNode) Line {
	line, port := Line{Kind: Flux, Drives: name}, z.get("opx_output")
	if quadratic := q.get("freq_vs_flux_01_quad_term").number(); quadratic != 0 {
		volts := 0.5
		if port.get("output_mode").node().text() == "amplified" {
			volts = 2.5
		}
		line.FluxCurveMHz = []float64{0, quadratic * volts * volts / 1e6}
		im.remark(name, "the flux curve takes freq_vs_flux_01_quad_term for Hz/V², which is unconfirmed")
	}
	filter := Stage{Kind: IIR, SampleRateGSPS: cmp.Or(port.get("sampling_rate").number()/1e9, 1), Role: RoleInstrument}
	filter.Feedforward, filter.Feedback = port.get("feedforward_filter").node().numbers(), port.get("feedback_filter").node().numbers()
	if filter.Feedforward == nil && filter.Feedback == nil { // older states keep them on the channel
		filter.Feedforward, filter.Feedback = z.get("filter_fir_taps").node().numbers(), z.get("filter_iir_taps").node().numbers()
	}
	if filter.Feedforward != nil || filter.Feedback != nil {
		if filter.Feedforward == nil {
			filter.Feedforward = []float64{1}
		}
		corrected := filter
		corrected.Role = RoleCorrection
		line.Stages = []Stage{filter, corrected}
		im.remark(name, "the instrument runs the flux line's filter taps, so they are modelled and not applied again")
	}
	if len(port.get("exponential_filter").node().items()) > 0 || port.get("high_pass_filter").number() != 0 {
		im.remark(name, "the instrument undoes the flux line's exponentials, so they are left out and not applied again")
	}
	return line
}
