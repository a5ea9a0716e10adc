package calibration

// A Stage is one effect of a line. Kind says which of the other fields apply; docs/lines.md gives each gain.
type Stage struct {
	Kind string `json:"kind" toml:"kind"`

	CutoffMHz float64 `json:"cutoff_mhz,omitempty" toml:"cutoff_mhz,omitzero"` // lowpass
	TauNS     float64 `json:"tau_ns,omitempty" toml:"tau_ns,omitzero"`         // highpass, exponential
	Amplitude float64 `json:"amplitude,omitempty" toml:"amplitude,omitzero"`   // exponential, reflection, crosstalk
	DelayNS   float64 `json:"delay_ns,omitempty" toml:"delay_ns,omitzero"`     // reflection, crosstalk
	RiseNS    float64 `json:"rise_ns,omitempty" toml:"rise_ns,omitzero"`       // gaussian: the 10–90% rise time
	LossDB    float64 `json:"loss_db,omitempty" toml:"loss_db,omitzero"`       // skin: the loss at 1 GHz

	// fir, iir: y[n] = Σ Feedforward[k]·x[n−k], then one pole y[n] += p·y[n−1] for each p of Feedback, in cascade.
	Feedforward    []float64 `json:"feedforward,omitempty" toml:"feedforward,omitempty"`
	Feedback       []float64 `json:"feedback,omitempty" toml:"feedback,omitempty"`
	SampleRateGSPS float64   `json:"sample_rate_gsps,omitempty" toml:"sample_rate_gsps,omitzero"`
	// Role says what the taps of a fir or iir stage are: "line" (also when empty), the line's own response;
	// "correction", a filter that undoes the line, so that the line is its inverse; or "instrument", a
	// filter that the instrument runs on every sample it plays.
	Role string `json:"role,omitempty" toml:"role,omitempty"`

	GainImbalance float64 `json:"gain_imbalance,omitempty" toml:"gain_imbalance,omitzero"` // mixer: Q's gain over I's, less 1
	PhaseRad      float64 `json:"phase_rad,omitempty" toml:"phase_rad,omitzero"`           // mixer, crosstalk
	OffsetI       float64 `json:"offset_i,omitempty" toml:"offset_i,omitzero"`             // mixer, in units of full scale
	OffsetQ       float64 `json:"offset_q,omitempty" toml:"offset_q,omitzero"`
	From          string  `json:"from,omitempty" toml:"from,omitempty"` // crosstalk: the line whose signal leaks into this one

	File    string `json:"file,omitempty" toml:"file,omitempty"`       // touchstone, vna, step, impulse
	Path    string `json:"path,omitempty" toml:"path,omitempty"`       // the S-parameter (S21 when empty) or the trace in File
	Columns string `json:"columns,omitempty" toml:"columns,omitempty"` // what the columns of a CSV without a header hold, as "hz,db,deg"

	// Sweep or Trace is the content of File, set when the device is loaded.
	Sweep *Sweep `json:"-" toml:"-"`
	Trace *Trace `json:"-" toml:"-"`
}

// A Sweep is a measured gain against frequency, in strictly ascending order.
type Sweep struct {
	FrequencyHz []float64
	Gain        []complex128
}

// A Trace is a measured value against time, in strictly ascending order.
type Trace struct {
	TimeNS []float64
	Value  []float64
}
