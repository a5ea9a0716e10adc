package job

import (
	"example.com/retune/awg"
	"example.com/retune/optimizer"
)

// resultFormat is the version of result.json.
const resultFormat = 1

// A Result is result.json. docs/files.md describes each key.
type Result struct {
	Format int    `json:"format"`
	Gate   string `json:"gate"`
	// Infidelity and Leakage are those of the samples as played, without decoherence.
	Infidelity float64 `json:"infidelity"`
	Leakage    float64 `json:"leakage"`
	// Warning says why they may be far too low, as in [optimizer.Figures].
	Warning string `json:"warning,omitempty"`
	// UncertaintyInfidelity is what the calibration's uncertainty is expected to add, if it has
	// one.
	UncertaintyInfidelity float64 `json:"uncertainty_infidelity,omitempty"`
	// WorstInfidelity is the highest over the robust range, with the best Z at each point.
	WorstInfidelity float64           `json:"worst_infidelity,omitempty"`
	Robust          optimizer.Range   `json:"robust,omitzero"`
	Budget          *optimizer.Budget `json:"budget,omitempty"`
	// CarrierPhaseInfidelity is the highest when the carrier starts at another phase than 0, if
	// that is noticeably more than Infidelity.
	CarrierPhaseInfidelity float64 `json:"carrier_phase_infidelity,omitempty"`

	WindowNS   float64  `json:"window_ns"`
	DurationNS float64  `json:"duration_ns"`
	LeadNS     float64  `json:"lead_ns"`
	TailNS     *float64 `json:"tail_ns,omitempty"`
	Qubits     []string `json:"qubits,omitempty"`
	Spectators []string `json:"spectators,omitempty"`
	UpTo       string   `json:"up_to,omitempty"`

	VirtualZRad map[string]float64 `json:"virtual_z_rad"`
	// RotationsBefore and RotationsAfter go around the pulse, ahead of the virtual Z, if up_to is
	// "local".
	RotationsBefore map[string]optimizer.Euler `json:"rotations_before,omitempty"`
	RotationsAfter  map[string]optimizer.Euler `json:"rotations_after,omitempty"`
	Drives          []Drive                    `json:"drives"`
	// Files holds the SHA-256 of each of the instruments' own files.
	Files map[string]string `json:"files,omitempty"`
	// Stack is missing in the results of the first release.
	Stack *Handover `json:"stack,omitempty"`

	// Method and the five after it are as in [optimizer.Solution].
	Method     string    `json:"method,omitempty"`
	Stop       string    `json:"stop,omitempty"`
	Iterations int       `json:"iterations"`
	Starts     int       `json:"starts,omitempty"`
	Hint       string    `json:"hint,omitempty"`
	History    []float64 `json:"history,omitempty"`
	Notes      []string  `json:"notes,omitempty"`

	// Correction is what a closed-loop tune-up added. The figures are then still the model's, which
	// that shows to be off.
	Correction *Correction `json:"correction,omitempty"`
	// Sequence and MarkerSamples are set in the result of [Sequence].
	Sequence      []Placement `json:"sequence,omitempty"`
	MarkerSamples int         `json:"marker_samples,omitempty"`
	// Circuit is set there too, and InCircuit in the result of a gate that needs care in one.
	Circuit   *Circuit   `json:"circuit,omitempty"`
	InCircuit *InCircuit `json:"in_circuit,omitempty"`
}

// Figure is the infidelity that the gate's goal and limit apply to: the worst, if it has a robust
// range.
func (r *Result) Figure() float64 { return max(r.Infidelity, r.WorstInfidelity) }

func (r *Result) frame() *optimizer.Frame {
	return &optimizer.Frame{
		VirtualZRad: r.VirtualZRad,
		Before:      r.RotationsBefore,
		After:       r.RotationsAfter,
	}
}

// Envelopes returns what each line should deliver.
func (r *Result) Envelopes() optimizer.Pulse {
	pulse := make(optimizer.Pulse, len(r.Drives))
	for i, d := range r.Drives {
		pulse[i] = d.envelope()
	}
	return pulse
}

// A Drive is one line of a result.
type Drive struct {
	Line           string  `json:"line"`
	File           string  `json:"file"`
	SHA256         string  `json:"sha256"`
	SampleRateGSPS float64 `json:"sample_rate_gsps"`
	CarrierGHz     float64 `json:"carrier_ghz"`
	LOGHz          float64 `json:"lo_ghz"`
	DelayNS        float64 `json:"delay_ns"`
	// Synthesis is "direct" if the samples hold the carrier itself, and else empty.
	Synthesis string `json:"synthesis,omitempty"`
	Coefficients

	// Instrument is the job's name for AWG.
	Instrument string         `json:"instrument,omitempty"`
	AWG        awg.Instrument `json:"awg,omitzero"`
	Outputs    []int          `json:"outputs,omitempty"`
	// OffsetV and OutputOn are the job's, where the AWG's files state them.
	OffsetV  *float64 `json:"offset_v,omitempty"`
	OutputOn bool     `json:"output_on,omitempty"`
	// Samples is the length of the window; the file goes on with zeros.
	Samples         int     `json:"samples,omitempty"`
	PeakOfFullScale float64 `json:"peak_of_full_scale"`
	// These are as in [optimizer.Shape]. On a flux line their unit is full scale.
	PeakMHz        float64 `json:"peak_mhz"`
	EndMissMHz     float64 `json:"end_miss_mhz"`
	BoundMissMHz   float64 `json:"bound_miss_mhz"`
	OutOfBandPower float64 `json:"out_of_band_power"`
}

// Coefficients are the envelope of one line: I and Q on a drive line, and Flux on a flux line.
type Coefficients struct {
	I    *Series     `json:"i,omitempty" toml:"i"`
	Q    *Series     `json:"q,omitempty" toml:"q"`
	Flux *FluxSeries `json:"flux,omitempty" toml:"flux"`
	// Slots, as [I, Q] in the series' unit, are the envelope of GRAPE and CRAB. The series is then
	// its first harmonics.
	Slots [][2]float64 `json:"slots,omitempty"`
}

// A Series is an [optimizer.Series] in MHz.
type Series struct {
	A0        float64   `json:"a0_mhz" toml:"a0_mhz"`
	Amplitude []float64 `json:"amplitude_mhz" toml:"amplitude_mhz"`
	PhaseRad  []float64 `json:"phase_rad" toml:"phase_rad"`
}

// A FluxSeries is an [optimizer.Series] in units of full scale.
type FluxSeries struct {
	A0        float64   `json:"a0" toml:"a0"`
	Amplitude []float64 `json:"amplitude" toml:"amplitude"`
	PhaseRad  []float64 `json:"phase_rad" toml:"phase_rad"`
}

func coefficientsOf(e optimizer.Envelope, flux bool) Coefficients {
	c := Coefficients{I: (*Series)(&e.I), Q: (*Series)(&e.Q)}
	if flux {
		c = Coefficients{Flux: (*FluxSeries)(&e.I)}
	}
	for _, v := range e.Slots {
		c.Slots = append(c.Slots, [2]float64{real(v), imag(v)})
	}
	return c
}

func (c Coefficients) envelope() (e optimizer.Envelope) {
	if c.I != nil {
		e.I = optimizer.Series(*c.I)
	}
	if c.Q != nil {
		e.Q = optimizer.Series(*c.Q)
	}
	if c.Flux != nil {
		e.I = optimizer.Series(*c.Flux)
	}
	for _, slot := range c.Slots {
		e.Slots = append(e.Slots, complex(slot[0], slot[1]))
	}
	return e
}
