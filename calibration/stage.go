package calibration

import (
	"math/cmplx"
	"slices"
)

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
	// Role is [RoleLine] (also when empty), [RoleCorrection] or [RoleInstrument].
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

	source *Measurement // keeps the parsed file in the cache
}

// The kinds of stage.
const (
	Lowpass     = "lowpass"
	Highpass    = "highpass"
	Exponential = "exponential"
	Reflection  = "reflection"
	Gaussian    = "gaussian"
	Skin        = "skin"
	FIR         = "fir"
	IIR         = "iir"
	Mixer       = "mixer"
	Crosstalk   = "crosstalk"
	Touchstone  = "touchstone"
	VNA         = "vna"
	Step        = "step"
	Impulse     = "impulse"
)

// What the taps of a [FIR] or [IIR] stage stand for. An [Exponential] is the line's or the instrument's.
const (
	RoleLine       = "line"       // the line's own response
	RoleCorrection = "correction" // a filter that undoes the line, which is then its inverse
	RoleInstrument = "instrument" // a filter that the instrument runs on every sample
)

// A Sweep is a measured gain against frequency, in strictly ascending order.
type Sweep struct {
	FrequencyHz []float64
	Gain        []complex128
}

// Unmeasured reports whether the sweep holds only the filler that analyzers write for a path that they did not
// measure: nothing above −160 dB.
func (s *Sweep) Unmeasured() bool {
	return !slices.ContainsFunc(s.Gain, func(g complex128) bool { return cmplx.Abs(g) > 1e-8 })
}

// A Trace is a measured value against time, in strictly ascending order.
type Trace struct {
	TimeNS []float64
	Value  []float64
}
