package awg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"example.com/retune/awg/internal/transport"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// An Instrument is one AWG as a job describes it. A zero field takes the model's default.
type Instrument struct {
	Model          string  `json:"model" toml:"model"`
	SampleRateGSPS float64 `json:"sample_rate_gsps" toml:"sample_rate_gsps"`
	Bits           int     `json:"bits,omitempty" toml:"bits"`
	MinSamples     int     `json:"min_samples,omitempty" toml:"min_samples"`
	SampleStep     int     `json:"sample_step,omitempty" toml:"sample_step"`
	MemorySamples  int     `json:"memory_samples,omitempty" toml:"memory_samples"`
	// Formats are the files to write beside the CSV: the model's first when nil.
	Formats []string `json:"-" toml:"formats"`
	// AmplitudeVpp is the span of full scale. Files that state one get 1 V without it.
	AmplitudeVpp float64 `json:"amplitude_vpp,omitempty" toml:"amplitude_vpp"`

	// Address is VISA-style: TCPIP::host::port::SOCKET, TCPIP::host::INSTR, TCPIP::host::hislip0::INSTR or ASRL3::INSTR.
	Address string `json:"-" toml:"address"`
	// TimeoutS bounds each wait for the instrument: 10 when 0. Baud is a serial port's: 115200 when 0.
	TimeoutS float64 `json:"-" toml:"timeout_s"`
	Baud     int     `json:"-" toml:"baud"`
	// An upload sets the amplitude, the offset and the state of its outputs only if these and AmplitudeVpp ask, and
	// starts playback only if Run does.
	OffsetV  *float64 `json:"-" toml:"offset_v"`
	OutputOn bool     `json:"-" toml:"output_on"`
	Run      bool     `json:"-" toml:"run"`

	// WaitForTrigger makes a Zurich program wait for digital trigger 1 even if it has one core.
	WaitForTrigger bool `json:"wait_for_trigger,omitempty" toml:"wait_for_trigger"`
	// LoadTimeoutS bounds each wait while it stores, loads or starts: 20 times TimeoutS when 0.
	LoadTimeoutS float64 `json:"-" toml:"load_timeout_s"`
	// TakeOutputs lets even an unasked push replace what the lab has loaded on its outputs.
	TakeOutputs bool `json:"-" toml:"take_outputs"`
	// ChangeShared lets a push change the clock or the resolution while other outputs are loaded.
	ChangeShared bool `json:"-" toml:"change_shared"`
	// WiredOutputs are all that the job has on this instrument. A waveform of retune's on one of
	// them is the job's own, and does not keep a shared setting from changing.
	WiredOutputs []int `json:"-" toml:"-"`
}

// maxSamples bounds a record, whatever the model's memory.
const maxSamples = 1 << 26

var errUnresolved = errors.New("the instrument lacks its model's limits; call Resolve first")

// Resolve checks an instrument against its model, and returns it with the defaults filled in.
func (in Instrument) Resolve() (Instrument, error) {
	var at config.Path
	m, err := FindModel(in.Model)
	if err != nil {
		return in, at.To("model").Errorf("%w", err)
	}
	if len(m.RatesGSPS) == 1 && m.RatesGSPS[0][0] == m.RatesGSPS[0][1] {
		in.SampleRateGSPS = cmp.Or(in.SampleRateGSPS, m.RatesGSPS[0][0])
	}
	in.Model, in.Bits, in.MemorySamples = m.Name, cmp.Or(in.Bits, m.Bits), cmp.Or(in.MemorySamples, m.MemorySamples)
	in.MinSamples, in.SampleStep = cmp.Or(in.MinSamples, m.MinSamples), cmp.Or(in.SampleStep, m.SampleStep)
	if in.Formats == nil {
		in.Formats = m.Formats[:min(1, len(m.Formats))]
	}
	fewest, most := m.FewestBits, m.Bits
	if m.Name == "generic" {
		most = 32
	} else if slices.Contains(m.Unconfirmed, "bits") {
		fewest, most = 8, 16
	}
	switch {
	case !(in.SampleRateGSPS > 0 && in.SampleRateGSPS <= 1000):
		return in, at.To("sample_rate_gsps").Errorf("it is %g; give the rate in GS/s, as 2.4", in.SampleRateGSPS)
	case !m.playsAt(in.SampleRateGSPS):
		return in, at.To("sample_rate_gsps").Errorf("the %s cannot play at %g GS/s; its rates are %s", m.Title, in.SampleRateGSPS, m.Rates())
	case in.Bits < fewest || in.Bits > most:
		return in, at.To("bits").Errorf("the %s takes %d to %d bits, not %d; leave the key out for its own", m.Title, fewest, most, in.Bits)
	case min(in.MinSamples, in.SampleStep) < 1 || max(in.MinSamples, in.SampleStep) > 1<<20 || in.MemorySamples < 0:
		return in, at.To("min_samples").Errorf("min_samples and sample_step must be from 1 to %d, and memory_samples at least 0", 1<<20)
	case !(in.AmplitudeVpp >= 0 && in.AmplitudeVpp <= 20):
		return in, at.To("amplitude_vpp").Errorf("it is %g; give volts, up to 20", in.AmplitudeVpp)
	case !(in.TimeoutS >= 0 && in.TimeoutS <= 3600) || in.Baud < 0:
		return in, at.To("timeout_s").Errorf("timeout_s must be from 0 to 3600, and baud at least 0")
	case !(in.LoadTimeoutS >= 0 && in.LoadTimeoutS <= 86400):
		return in, at.To("load_timeout_s").Errorf("it is %g; give seconds, up to 86400", in.LoadTimeoutS)
	}
	return in, in.checkDelivery(m)
}

func (in Instrument) checkDelivery(m Model) error {
	var at config.Path
	for _, format := range in.Formats {
		if !slices.Contains(m.Formats, format) && !slices.Contains(neutralFormats(), format) {
			return at.To("formats").Errorf("the %s takes no %s; %s", m.Title, text.Excerpt(format), text.Suggest(format, append(neutralFormats(), m.Formats...)))
		}
	}
	if in.Address == "" {
		return nil
	}
	if m.Driver == "" {
		return at.To("address").Errorf("there is no driver for the model %q; remove the address and load its files, or name a model that retune models lists with one", m.Name)
	}
	if _, err := transport.Parse(in.Address); err != nil {
		return at.To("address").Errorf("%w", err)
	}
	return nil
}

// model is that of a resolved instrument.
func (in Instrument) model() Model {
	m, _ := FindModel(in.Model)
	return m
}

// Marked returns a resolved instrument as it plays with a marker in use, which costs some models a bit.
func (in Instrument) Marked() Instrument {
	if m := in.model(); m.markerTakesBit {
		in.Bits = min(in.Bits, m.Bits-1)
	}
	return in
}

// CheckOutputs returns an error unless a resolved instrument has these outputs: one, or one each for I and Q.
func (in Instrument) CheckOutputs(outputs []int) error {
	m := in.model()
	if len(outputs) < 1 || len(outputs) > 2 || len(outputs) == 2 && outputs[0] == outputs[1] {
		return fmt.Errorf("a line takes one output, or two different ones for I and Q, not %v; write outputs = [1, 2]", outputs)
	}
	if slices.Min(outputs) < 1 {
		return fmt.Errorf("outputs count from 1, and these are %v; add 1 to each", outputs)
	}
	if m.Outputs > 0 && slices.Max(outputs) > m.Outputs {
		return fmt.Errorf("the %s has %d output(s), and so no output %d; use a second instrument", m.Title, m.Outputs, slices.Max(outputs))
	}
	if m.Name == "shfsg" {
		return checkOneChannel(outputs)
	}
	return nil
}

// RecordLength returns the shortest record of a resolved instrument that holds n samples.
func (in Instrument) RecordLength(n int) (int, error) {
	if in.SampleStep < 1 {
		return 0, errUnresolved
	}
	n = min(n, math.MaxInt-in.SampleStep) // so that rounding up cannot overflow
	length := (max(n, in.MinSamples) + in.SampleStep - 1) / in.SampleStep * in.SampleStep
	if limit := min(cmp.Or(in.MemorySamples, maxSamples), maxSamples); length > limit {
		return 0, fmt.Errorf("a record of %d samples is over the limit of %d on the model %q; shorten it, or raise memory_samples if the instrument has more", length, limit, in.Model)
	}
	return length, nil
}

// A scale turns values into a DAC's codes.
type scale struct{ perUnit, top float64 }

// symmetric has its end codes at ±1, and a code at 0.
func symmetric(bits int) scale {
	top := math.Ldexp(1, bits-1) - 1
	return scale{top, top}
}

func (s scale) code(v float64) float64 { return min(math.Round(v*s.perUnit), s.top) + 0 }

// Quantize rounds samples, in place, to what a resolved instrument plays. It refuses any outside ±1, and then changes none.
func (in Instrument) Quantize(samples []complex128) error {
	if in.Bits < 2 {
		return errUnresolved
	}
	if err := checkRange(samples); err != nil {
		return err
	}
	s := symmetric(in.Bits)
	if in.model().openTop {
		s.perUnit++
	}
	for k, v := range samples {
		samples[k] = complex(s.code(real(v))/s.perUnit, s.code(imag(v))/s.perUnit)
	}
	return nil
}

func outside(v complex128) bool { return !(real(v)*real(v) <= 1 && imag(v)*imag(v) <= 1) }

func checkRange(samples []complex128) error {
	var found atomic.Bool
	inPieces(samples, func(piece []complex128, _ int) {
		if slices.ContainsFunc(piece, outside) {
			found.Store(true)
		}
	})
	if !found.Load() {
		return nil
	}
	k := slices.IndexFunc(samples, outside)
	return fmt.Errorf("sample %d (I = %g, Q = %g) is outside the DAC's range of ±1; lower the amplitude", k, real(samples[k]), imag(samples[k]))
}
