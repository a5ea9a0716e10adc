// Package calibration holds what was measured: qubits, couplings and lines. It reads and validates retune's own files,
// those of IBM and of control stacks, and the sweeps and traces that describe a line. Start with [Load].
package calibration

// A Device is one calibration: the modes of a chip, their couplings and the lines that reach them.
// Devices are shared between goroutines, so treat a loaded one as read-only.
type Device struct {
	// Hamiltonian is [Kerr] (also when empty) or [Circuit].
	Hamiltonian string `json:"hamiltonian,omitempty" toml:"hamiltonian,omitempty"`
	// Frequencies is [Dressed] (also when empty) or [Bare].
	Frequencies string               `json:"frequencies,omitempty" toml:"frequencies,omitempty"`
	Qubits      map[string]Qubit     `json:"qubits,omitempty" toml:"qubits,omitempty"`
	Resonators  map[string]Resonator `json:"resonators,omitempty" toml:"resonators,omitempty"`
	Couplings   []Coupling           `json:"couplings,omitempty" toml:"couplings,omitempty"`
	Lines       map[string]Line      `json:"lines,omitempty" toml:"lines,omitempty"`
	// Uncertainty is nil if the calibration does not say how well it is known.
	Uncertainty *Uncertainty `json:"uncertainty,omitempty" toml:"uncertainty,omitempty"`

	// Files holds the content of each file that a stage names, by that name, and Warnings what was assumed or left out.
	// Both are set when the device is loaded.
	Files    map[string][]byte `json:"-" toml:"-"`
	Warnings []string          `json:"-" toml:"-"`

	origin *origin // set if it was read from a vendor's files
}

// The conventions for a device's frequencies and anharmonicities.
const (
	// Dressed values are what spectroscopy measures, with the other modes in their ground state.
	Dressed = "dressed"
	// Bare values go into the Hamiltonian as they are.
	Bare = "bare"
)

// DefaultLevels is the number of levels of a mode that states none.
const DefaultLevels = 4

// A Qubit is a transmon or a fluxonium. A frequency or an anharmonicity of 0 is unknown: see [Device.Usable].
type Qubit struct {
	FrequencyGHz     float64 `json:"frequency_ghz" toml:"frequency_ghz"`
	AnharmonicityMHz float64 `json:"anharmonicity_mhz" toml:"anharmonicity_mhz"`
	// Levels is [DefaultLevels] when 0.
	Levels int `json:"levels,omitempty" toml:"levels,omitzero"`
	// T1US and T2US are 0 when unknown.
	T1US float64 `json:"t1_us,omitempty" toml:"t1_us,omitzero"`
	T2US float64 `json:"t2_us,omitempty" toml:"t2_us,omitzero"`
	// Fluxonium, on the [Circuit], stands in place of the anharmonicity.
	Fluxonium Fluxonium `json:"fluxonium,omitzero" toml:"fluxonium,omitempty"`
}

// A Resonator is a mode that holds no information and starts in its ground state.
type Resonator struct {
	FrequencyGHz float64 `json:"frequency_ghz" toml:"frequency_ghz"`
	// AnharmonicityMHz, as of a tunable coupler, is a bare value under either convention.
	AnharmonicityMHz float64 `json:"anharmonicity_mhz,omitempty" toml:"anharmonicity_mhz,omitzero"`
	// Levels is [DefaultLevels] when 0.
	Levels int `json:"levels,omitempty" toml:"levels,omitzero"`
}

// A Coupling joins two modes.
type Coupling struct {
	Between     []string `json:"between" toml:"between"`
	StrengthMHz float64  `json:"strength_mhz" toml:"strength_mhz"`
	// Form is [Exchange] (also when empty) or [Full].
	Form string `json:"form,omitempty" toml:"form,omitempty"`
}

// The forms of a coupling.
const (
	// Exchange is g(a†b + ab†).
	Exchange = "exchange"
	// Full is g(a + a†)(b + b†).
	Full = "full"
)

// A Line carries an AWG's output to a qubit.
type Line struct {
	// Kind is [Drive] (also when empty) or [Flux].
	Kind   string `json:"kind,omitempty" toml:"kind,omitempty"`
	Drives string `json:"drives" toml:"drives,omitempty"`
	// FullScaleMHz is the |ε| that a full-scale tone at the carrier delivers on a drive line.
	FullScaleMHz float64 `json:"full_scale_mhz,omitempty" toml:"full_scale_mhz,omitzero"`
	// FluxCurveMHz holds c1, c2, … of a flux line: a level x, in units of full scale, moves the
	// qubit's frequency by c1·x + c2·x² + …. A gate needs it; predistortion alone does not.
	FluxCurveMHz []float64 `json:"flux_curve_mhz,omitempty" toml:"flux_curve_mhz,omitempty"`
	// Stages are in the order in which the signal meets them.
	Stages []Stage `json:"stages,omitempty" toml:"stages,omitempty"`
	// FluxArc, on the [Circuit], stands in place of FluxCurveMHz.
	FluxArc FluxArc `json:"flux_arc,omitzero" toml:"flux_arc,omitempty"`
	// Couples is [CouplesCharge] (also when empty), or for a fluxonium [CouplesFlux].
	Couples string `json:"couples,omitempty" toml:"couples,omitempty"`
}

// The kinds of line.
const (
	// Drive lines carry an IQ envelope on a microwave carrier.
	Drive = "drive"
	// Flux lines carry one real baseband signal that moves the qubit's frequency.
	Flux = "flux"
)
