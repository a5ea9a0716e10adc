package calibration

import (
	"cmp"
	"fmt"
	"maps"

	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// noFluxMap says why a flux line cannot serve a gate yet.
func (im *importer) noFluxMap(c *labstate.Channel, cause string) {
	im.remarkUntil(hasFluxMap(c.Line), c.Owner, "the flux line has no flux map, as %s; "+
		"a gate on it needs flux_curve_mhz or flux_arc in an overlay", cause)
}

func hasFluxMap(line string) func(*Device) bool {
	return func(d *Device) bool {
		return d.Lines[line].FluxCurveMHz != nil || d.Lines[line].HasArc()
	}
}

// setArc gives a line an arc, if that is a valid one, and says where it is from.
func (im *importer) setArc(line *Line, c *labstate.Channel, arc FluxArc, source string) {
	trial := Line{Kind: Flux, Drives: line.Drives, FluxArc: arc}
	if err := im.validateArc(nil, trial); err != nil {
		im.noFluxMap(c, fmt.Sprintf("%s gives no valid arc (%s)", source, causeOf(err)))
		return
	}

	line.FluxArc = arc
	replaced := func(d *Device) bool { return d.Lines[c.Line].FluxArc != arc }
	im.remarkUntil(replaced, c.Owner, "the flux arc is from %s, which was measured at DC", source)
}

// makeWay takes out what an overlay replaces under another key, and adds the lines of the couplers
// that it describes.
func (im *importer) makeWay(over *Device) {
	for name, line := range im.waiting {
		if over.hasMode(line.Drives) {
			im.Lines[name] = line
		}
	}

	for name, line := range im.Lines {
		if over.Lines[name].HasArc() {
			line.FluxCurveMHz = nil
		}
		if over.Lines[name].FluxCurveMHz != nil {
			line.FluxArc = FluxArc{}
		}
		im.Lines[name] = line
	}

	for name, q := range im.Qubits {
		if over.Qubits[name].IsFluxonium() {
			q.AnharmonicityMHz = 0
			im.Qubits[name] = q
		}
	}
	maps.DeleteFunc(im.Lines, func(_ string, line Line) bool {
		return line.Kind == Flux && over.Qubits[line.Drives].IsFluxonium()
	})
}

// chooseHamiltonian keeps the circuit, unless the overlay or the qubits rule it out. While some
// qubits suit it, a vendor's value that does not costs only its own qubit.
func (im *importer) chooseHamiltonian(over *Device) {
	if over.Hamiltonian == Kerr {
		im.useKerr()
		return
	}

	var unfit []string
	var cause error
	fit, overlayIsUnfit := 0, false
	for _, name := range text.Keys(im.Qubits) {
		q := im.Qubits[name].overlaidBy(over.Qubits[name])
		err := im.validateJunction(config.Path{"qubits", name}, q)
		switch {
		case q.IsFluxonium():
			return // the overlay needs the circuit, and its mistakes are reported as such
		case err == nil && q.Unknown() == "":
			fit++
		case err != nil:
			unfit = append(unfit, name)
			cause = err
			overlayIsUnfit = overlayIsUnfit || over.Qubits[name].AnharmonicityMHz != 0 ||
				q.Levels == 2
		}
	}

	if cause != nil && over.Hamiltonian == "" && (fit == 0 || overlayIsUnfit) {
		im.warn(`the Hamiltonian is "kerr", which flatters fast gates and flux gates, `+
			"since the circuit does not suit %s", causeOf(cause))
		im.useKerr()
		return
	}

	for _, name := range unfit {
		q := im.Qubits[name]
		im.origin.hints[name] = fmt.Sprintf("no transmon at %.4g GHz has the file's %.4g MHz",
			q.FrequencyGHz, q.AnharmonicityMHz)
		q.AnharmonicityMHz = 0
		im.Qubits[name] = q
	}
}

// overlaidBy returns a qubit with the values of another that decide what kind of mode it is.
func (q Qubit) overlaidBy(over Qubit) Qubit {
	q.FrequencyGHz = cmp.Or(over.FrequencyGHz, q.FrequencyGHz)
	q.AnharmonicityMHz = cmp.Or(over.AnharmonicityMHz, q.AnharmonicityMHz)
	q.Levels = cmp.Or(over.Levels, q.Levels)
	q.Fluxonium = over.Fluxonium
	return q
}

func (im *importer) useKerr() {
	im.Hamiltonian = Kerr
	for _, name := range text.Keys(im.Lines) {
		if line := im.Lines[name]; line.HasArc() {
			line.FluxArc = FluxArc{}
			im.Lines[name] = line
			im.remarkUntil(hasFluxMap(name), line.Drives,
				"the flux arc is left out, as it needs the circuit")
		}
	}
}
