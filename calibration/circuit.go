package calibration

import (
	"cmp"
	"math"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// The Hamiltonians that a device can be modelled with.
const (
	// Kerr is oscillators f·n + (α/2)·n(n−1), driven in the rotating wave.
	Kerr = "kerr"
	// Circuit is junctions with their cosine, real voltages, full couplings, and flux that changes
	// EJ. It ignores a mode's levels and a coupling's form.
	Circuit = "circuit"
)

// A Fluxonium is 4·EC·n² + EL·φ²/2 + EJ·cos φ, with EJ solved for the qubit's frequency.
type Fluxonium struct {
	ECGHz float64 `json:"ec_ghz" toml:"ec_ghz"`
	ELGHz float64 `json:"el_ghz" toml:"el_ghz"`
}

// IsFluxonium reports whether the qubit is a fluxonium, and not a transmon.
func (q Qubit) IsFluxonium() bool { return q.Fluxonium != Fluxonium{} }

// What a fluxonium's line, and with it each of its couplings, acts on.
const (
	CouplesCharge = "charge"
	CouplesFlux   = "flux"
)

// A FluxArc is a SQUID. A level x, in units of full scale, puts the flux Φ = idle + full scale·x
// through it, and its EJ goes as √(cos²πΦ + asymmetry²·sin²πΦ).
type FluxArc struct {
	FullScalePhi0 float64 `json:"full_scale_phi0" toml:"full_scale_phi0"`
	IdlePhi0      float64 `json:"idle_phi0,omitempty" toml:"idle_phi0,omitzero"`
	Asymmetry     float64 `json:"asymmetry,omitempty" toml:"asymmetry,omitzero"`
}

// HasArc reports whether the line has a [FluxArc].
func (l Line) HasArc() bool { return l.FluxArc != FluxArc{} }

const kerrNote = `there is no hamiltonian key, so the qubits are Kerr oscillators in the rotating ` +
	`wave; that leaves out the junction's cosine, the counter-rotating drive and what flux does to ` +
	`the couplings, and a real chip plays a fast or a flux gate 50 to 1,000 times worse than ` +
	`reported; write hamiltonian = "circuit" at the top, or "kerr" to silence this`

// hamiltonianNotes tells a device that has not chosen its Hamiltonian what it gets.
func (d *Device) hamiltonianNotes() []string {
	if d.Hamiltonian != "" || len(d.Qubits) == 0 {
		return nil
	}
	return []string{kerrNote}
}

// validateCircuit checks the keys that only the circuit has, on an otherwise valid device.
func (d *Device) validateCircuit() error {
	if err := oneOf(config.Path{"hamiltonian"}, d.Hamiltonian, Kerr, Circuit); err != nil {
		return err
	}

	for _, name := range text.Keys(d.Qubits) {
		if err := d.validateJunction(config.Path{"qubits", name}, d.Qubits[name]); err != nil {
			return err
		}
	}
	for _, name := range text.Keys(d.Resonators) {
		r := d.Resonators[name]
		err := d.validateTransmon(config.Path{"resonators", name}, r.FrequencyGHz, r.AnharmonicityMHz)
		if err != nil {
			return err
		}
	}

	couples := map[string]string{} // by qubit
	for _, name := range text.Keys(d.Lines) {
		at, line := config.Path{"lines", name}, d.Lines[name]
		if err := cmp.Or(d.validateArc(at, line), d.validateCouples(at, line, couples)); err != nil {
			return err
		}
	}
	return nil
}

func (d *Device) needCircuit(at config.Path) error {
	if d.Hamiltonian == Circuit {
		return nil
	}
	return at.Errorf(`only the circuit Hamiltonian has this key, and the file's is "kerr"; ` +
		`write hamiltonian = "circuit" at the top`)
}

func (d *Device) validateJunction(at config.Path, q Qubit) error {
	if !q.IsFluxonium() {
		if d.Hamiltonian == Circuit && q.AnharmonicityMHz == 0 && q.Levels == 2 {
			return at.To("anharmonicity_mhz").Errorf("it is missing, and the circuit ignores " +
				`levels = 2; give it, describe a fluxonium, or write hamiltonian = "kerr"`)
		}
		return d.validateTransmon(at, q.FrequencyGHz, q.AnharmonicityMHz)
	}

	if q.AnharmonicityMHz != 0 {
		return at.To("anharmonicity_mhz").Errorf("a fluxonium's follows from its energies; remove it")
	}
	if err := d.needCircuit(at.To("fluxonium")); err != nil {
		return err
	}
	return q.Fluxonium.validate(at, q.FrequencyGHz)
}

func (f Fluxonium) validate(qubit config.Path, frequencyGHz float64) error {
	const leastGHz, mostGHz = 0.02, 20

	at := qubit.To("fluxonium")
	if !(f.ECGHz > 0 && f.ELGHz > 0) {
		return at.Errorf("it needs ec_ghz and el_ghz, both above 0")
	}
	mistakes := []unit{{"MHz", 1e-3}, {"Hz", 1e-9}}
	if err := cmp.Or(
		plausible(at, "ec_ghz", f.ECGHz, leastGHz, mostGHz, mistakes...),
		plausible(at, "el_ghz", f.ELGHz, leastGHz, mostGHz, mistakes...),
	); err != nil {
		return err
	}

	// At half a flux quantum, the junction only lowers the frequency of the bare oscillator.
	if highestGHz := math.Sqrt(8 * f.ECGHz * f.ELGHz); frequencyGHz >= highestGHz {
		return qubit.To("frequency_ghz").Errorf("no junction gives %g GHz: at half a flux quantum "+
			"this fluxonium lies below √(8·EC·EL) = %.4g GHz; check ec_ghz and el_ghz",
			frequencyGHz, highestGHz)
	}
	return nil
}

// largestAnharmonicity is |α|/f at an EJ/EC of about 20. Below that the second level feels the
// offset charge, and the mode is no transmon.
const largestAnharmonicity = 0.125

func (d *Device) validateTransmon(at config.Path, frequencyGHz, anharmonicityMHz float64) error {
	if d.Hamiltonian != Circuit || frequencyGHz == 0 {
		return nil
	}

	at = at.To("anharmonicity_mhz")
	limitMHz := 1e3 * largestAnharmonicity * frequencyGHz
	switch {
	case anharmonicityMHz > 0:
		return at.Errorf("it is %g, and no junction gives a transmon a positive one; write %g",
			anharmonicityMHz, -anharmonicityMHz)
	case anharmonicityMHz < -limitMHz:
		return at.Errorf("no junction gives a transmon %g GHz with %g MHz: at that frequency the "+
			"anharmonicity is at most %.0f MHz in size; check frequency_ghz and anharmonicity_mhz",
			frequencyGHz, anharmonicityMHz, limitMHz)
	case anharmonicityMHz < 0 && anharmonicityMHz > -1:
		return at.Errorf("%g MHz is too small for a transmon's junction; check the unit, or leave "+
			"it out for a harmonic resonator", anharmonicityMHz)
	}
	return nil
}

// positiveAnharmonicity refuses one. Some gigahertz are a fluxonium's, and less a slip of the sign.
func positiveAnharmonicity(at config.Path, mhz float64) error {
	const leastOfFluxoniumMHz, mostOfFluxoniumMHz = 1000, 30_000

	if mhz >= leastOfFluxoniumMHz && mhz <= mostOfFluxoniumMHz {
		return at.Errorf("it is %g, and a transmon's is negative; for a fluxonium, write "+
			`hamiltonian = "circuit" at the top, and fluxonium = { ec_ghz = …, el_ghz = … } in `+
			"place of this key", mhz)
	}
	return at.Errorf("it is %g, and a transmon's is negative; write %g", mhz, -mhz)
}

func (d *Device) validateArc(at config.Path, line Line) error {
	// An AWG's whole range spans a few periods of the arc at most.
	const mostPhi0 = 10

	if line.Kind == Flux && d.Qubits[line.Drives].IsFluxonium() {
		return at.To("kind").Errorf("a fluxonium stays at half a flux quantum, so it takes no flux " +
			`line; for a drive through its flux, write couples = "flux" in place of this key`)
	}
	if !line.HasArc() {
		return nil
	}

	at = at.To("flux_arc")
	if err := d.needCircuit(at); err != nil {
		return err
	}

	arc := line.FluxArc
	resonator, isResonator := d.Resonators[line.Drives]
	switch {
	case line.Kind != Flux:
		return at.Errorf(`only a flux line has one; add kind = "flux"`)
	case line.FluxCurveMHz != nil:
		return at.Errorf("flux_curve_mhz is given too; keep one")
	case isResonator && resonator.AnharmonicityMHz == 0:
		return at.Errorf("%q is harmonic, so it has no SQUID; give it an anharmonicity_mhz",
			line.Drives)
	case arc.FullScalePhi0 == 0 || !(math.Abs(arc.FullScalePhi0) <= mostPhi0):
		return at.To("full_scale_phi0").Errorf("it is missing, or beyond %d; give the flux of a "+
			"full-scale sample, in flux quanta", mostPhi0)
	case !(arc.Asymmetry >= 0 && arc.Asymmetry < 1):
		return at.To("asymmetry").Errorf("%g is outside 0 to below 1; give (EJ1 − EJ2)/(EJ1 + EJ2), "+
			"not a percentage", arc.Asymmetry)
	case !(math.Abs(arc.IdlePhi0) <= 0.5) || (math.Abs(arc.IdlePhi0) == 0.5 && arc.Asymmetry == 0):
		return at.To("idle_phi0").Errorf("%g is beyond the arc, which ends at ±0.5; give the flux "+
			"from the nearest upper sweet spot, in flux quanta", arc.IdlePhi0)
	}
	return nil
}

// validateCouples keeps in seen what each fluxonium's earlier lines act on.
func (d *Device) validateCouples(at config.Path, line Line, seen map[string]string) error {
	at = at.To("couples")
	if line.Couples != "" {
		err := cmp.Or(d.needCircuit(at), oneOf(at, line.Couples, CouplesCharge, CouplesFlux))
		if err != nil {
			return err
		}
	}

	couples := cmp.Or(line.Couples, CouplesCharge)
	if couples == CouplesFlux && !d.Qubits[line.Drives].IsFluxonium() {
		return at.Errorf("only a fluxonium is driven through its flux; to move a transmon's " +
			`frequency, write kind = "flux" in place of this key`)
	}
	if earlier := seen[line.Drives]; earlier != "" && earlier != couples {
		return at.Errorf("another line drives %q through its %s; all of its lines must agree",
			line.Drives, earlier)
	}
	seen[line.Drives] = couples
	return nil
}
