package calibration

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// Limits, far above what labs bring, that keep a mistyped number from filling the memory.
const (
	maxModes  = 20_000
	maxLevels = 40
	maxStages = 64
	maxTaps   = 4096
)

// Validate returns the first thing that is wrong with a device, with its key and a likely fix. Loading does this already.
func (d *Device) Validate() error {
	var root config.Path
	if err := oneOf(root.To("frequencies"), d.Frequencies, Dressed, Bare); err != nil {
		return err
	}
	if len(d.Qubits) == 0 && len(d.Lines) == 0 {
		return root.Errorf("there are no qubits and no lines; add a [qubits.NAME] table, or wait until the file is fully written")
	}
	if n := len(d.Qubits) + len(d.Resonators); n > maxModes {
		return root.Errorf("there are %d qubits and resonators, over the limit of %d; split the chip", n, maxModes)
	}
	for _, name := range text.Keys(d.Qubits) {
		if err := d.Qubits[name].validate(root.To("qubits", name)); err != nil {
			return err
		}
	}
	for _, name := range text.Keys(d.Resonators) {
		at, r := root.To("resonators", name), d.Resonators[name]
		if _, twice := d.Qubits[name]; twice {
			return at.Errorf("a qubit has this name too; rename one")
		}
		if r.FrequencyGHz == 0 {
			return at.To("frequency_ghz").Errorf("it is missing or 0; give the resonator's frequency")
		}
		if err := cmp.Or(checkFrequency(at, r.FrequencyGHz), checkLevels(at, r.Levels), plausible(at, "anharmonicity_mhz", r.AnharmonicityMHz, 0, 5000, unit{"Hz", 1e-6})); err != nil {
			return err
		}
	}
	if err := d.validateCouplings(); err != nil {
		return err
	}
	for _, name := range text.Keys(d.Lines) {
		if err := d.validateLine(name); err != nil {
			return err
		}
	}
	return cmp.Or(d.validateCircuit(), d.Uncertainty.validate(root.To("uncertainty")))
}

// oneOf also takes the empty string, which stands for the first choice.
func oneOf(at config.Path, value string, choices ...string) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return at.Errorf("%s is unknown; %s", text.Excerpt(value), text.Suggest(value, choices))
}

// A unit is one that a value may have been written in by mistake, and its size in the right one.
type unit struct {
	name string
	size float64
}

// plausible checks that a value is 0 or has a magnitude in a range, and names the unit that would put it there.
func plausible(at config.Path, key string, v, low, high float64, mistakes ...unit) error {
	if size := math.Abs(v); v == 0 || size >= low && size <= high {
		return nil
	}
	for _, u := range mistakes {
		if size := math.Abs(v) * u.size; size >= low && size <= high {
			return at.To(key).Errorf("%g is outside %g to %g in size, and looks like %s; write %.10g", v, low, high, u.name, v*u.size)
		}
	}
	return at.To(key).Errorf("%g is outside %g to %g in size; check the unit, which ends the key", v, low, high)
}

func notNegative(at config.Path, key string, v float64) error {
	if v < 0 {
		return at.To(key).Errorf("it is %g, and cannot be negative; check the sign", v)
	}
	return nil
}

func checkFrequency(at config.Path, ghz float64) error {
	return cmp.Or(notNegative(at, "frequency_ghz", ghz), plausible(at, "frequency_ghz", ghz, 0.01, 100, unit{"Hz", 1e-9}, unit{"MHz", 1e-3}, unit{"kHz", 1e-6}))
}

func checkLevels(at config.Path, levels int) error {
	if levels != 0 && (levels < 2 || levels > maxLevels) {
		return at.To("levels").Errorf("%d is outside the limit of 2 to %d; 3 or 4 suit a transmon", levels, maxLevels)
	}
	return nil
}

func checkLifetime(at config.Path, key string, us float64) error {
	return cmp.Or(notNegative(at, key, us), plausible(at, key, us, 0.01, 1e6, unit{"seconds", 1e6}))
}

func (q Qubit) validate(at config.Path) error {
	if err := cmp.Or(checkFrequency(at, q.FrequencyGHz), checkLevels(at, q.Levels), checkLifetime(at, "t1_us", q.T1US), checkLifetime(at, "t2_us", q.T2US)); err != nil {
		return err
	}
	if q.AnharmonicityMHz > 0 {
		return positiveAnharmonicity(at.To("anharmonicity_mhz"), q.AnharmonicityMHz)
	}
	return plausible(at, "anharmonicity_mhz", q.AnharmonicityMHz, 1, 5000, unit{"GHz", 1e3}, unit{"Hz", 1e-6})
}

func (d *Device) hasMode(name string) bool {
	_, isQubit := d.Qubits[name]
	_, isResonator := d.Resonators[name]
	return isQubit || isResonator
}

func (d *Device) checkMode(at config.Path, name string) error {
	if d.hasMode(name) {
		return nil
	}
	return at.Errorf("%s is no known qubit; %s", text.Excerpt(name), text.Suggest(name, append(text.Keys(d.Qubits), text.Keys(d.Resonators)...)))
}

func (c Coupling) pair() [2]string { return [2]string{slices.Min(c.Between), slices.Max(c.Between)} }

func (d *Device) validateCouplings() error {
	seen := map[[2]string]bool{}
	for i, c := range d.Couplings {
		at := config.Path{"couplings"}.To(i)
		if len(c.Between) != 2 || c.Between[0] == c.Between[1] {
			return at.To("between").Errorf(`it must name two different modes, as ["q1", "q2"]`)
		}
		if seen[c.pair()] {
			return at.To("between").Errorf("%q and %q are coupled twice; keep one", c.Between[0], c.Between[1])
		}
		seen[c.pair()] = true
		if err := cmp.Or(d.checkMode(at.To("between"), c.Between[0]), d.checkMode(at.To("between"), c.Between[1]),
			oneOf(at.To("form"), c.Form, Exchange, Full), plausible(at, "strength_mhz", c.StrengthMHz, 0, 2000, unit{"Hz", 1e-6})); err != nil {
			return err
		}
	}
	return nil
}

func (d *Device) validateLine(name string) error {
	at, line := config.Path{"lines", name}, d.Lines[name]
	if err := text.CheckName(name); err != nil {
		return at.Errorf("%w", err)
	}
	if err := oneOf(at.To("kind"), line.Kind, Drive, Flux); err != nil {
		return err
	}
	// A file of lines alone serves predistortion, where no qubit is involved.
	if linesOnly := len(d.Qubits) == 0 && line.Drives == ""; !linesOnly {
		if err := d.checkMode(at.To("drives"), line.Drives); err != nil {
			return err
		}
		if line.Kind != Flux && !(line.FullScaleMHz > 0) {
			return at.To("full_scale_mhz").Errorf("it is missing or not above 0; give half the Rabi frequency of a full-scale tone")
		}
	}
	switch {
	case line.Kind == Flux && line.FullScaleMHz != 0:
		return at.To("full_scale_mhz").Errorf("a flux line has none; give flux_curve_mhz or flux_arc")
	case line.Kind != Flux && line.FluxCurveMHz != nil:
		return at.To("flux_curve_mhz").Errorf(`only a flux line has one; add kind = "flux"`)
	case len(line.FluxCurveMHz) > 12 || slices.ContainsFunc(line.FluxCurveMHz, func(c float64) bool { return !(math.Abs(c) <= 1e6) }):
		return at.To("flux_curve_mhz").Errorf("it takes up to 12 coefficients, each within ±1e6 MHz; check the unit")
	case len(line.Stages) > maxStages:
		return at.To("stages").Errorf("there are %d, over the limit of %d; merge some", len(line.Stages), maxStages)
	}
	if err := plausible(at, "full_scale_mhz", line.FullScaleMHz, 0.5, 1e4, unit{"Hz", 1e-6}, unit{"GHz", 1e3}); err != nil {
		return err
	}
	for i := range line.Stages {
		if err := d.validateStage(at.To("stages", i), name, i); err != nil {
			return err
		}
	}
	return nil
}

// A keySet holds the keys that a kind of stage takes, and those of them that it needs.
type keySet struct{ allowed, required []string }

var (
	digitalKeys = keySet{
		allowed:  []string{"feedforward", "feedback", "sample_rate_gsps", "role"},
		required: []string{"feedforward", "sample_rate_gsps"},
	}
	fileKeys = keySet{[]string{"file", "path", "columns"}, []string{"file"}}

	stageKeys = map[string]keySet{
		Lowpass:     {[]string{"cutoff_mhz"}, []string{"cutoff_mhz"}},
		Highpass:    {[]string{"tau_ns"}, []string{"tau_ns"}},
		Exponential: {[]string{"amplitude", "tau_ns", "role"}, []string{"tau_ns"}},
		Reflection:  {[]string{"amplitude", "delay_ns"}, []string{"delay_ns"}},
		Gaussian:    {[]string{"rise_ns"}, []string{"rise_ns"}},
		Skin:        {[]string{"loss_db"}, []string{"loss_db"}},
		FIR:         digitalKeys,
		IIR:         digitalKeys,
		Mixer:       {[]string{"gain_imbalance", "phase_rad", "offset_i", "offset_q"}, nil},
		Crosstalk:   {[]string{"from", "amplitude", "phase_rad", "delay_ns"}, []string{"from"}},
		Touchstone:  {[]string{"file", "path"}, []string{"file"}},
		VNA:         fileKeys,
		Step:        fileKeys,
		Impulse:     fileKeys,
	}
)

func (s Stage) checkKeys(at config.Path) error {
	keys, ok := stageKeys[s.Kind]
	if !ok {
		return at.To("kind").Errorf("%s is no kind of stage; %s",
			text.Excerpt(s.Kind), text.Suggest(s.Kind, text.Keys(stageKeys)))
	}

	given := config.Given(s)
	for _, key := range given {
		if key != "kind" && !slices.Contains(keys.allowed, key) {
			return at.To(key).Errorf("a %s stage has no such key; it takes %s",
				s.Kind, strings.Join(keys.allowed, ", "))
		}
	}
	for _, key := range keys.required {
		if !slices.Contains(given, key) {
			return at.To(key).Errorf("it is missing or 0, and a %s stage needs it", s.Kind)
		}
	}
	return nil
}

func (d *Device) validateStage(at config.Path, lineName string, i int) error {
	line := d.Lines[lineName]
	s := line.Stages[i]
	positive := func(key string, v, low, high float64, mistake unit) error {
		return cmp.Or(notNegative(at, key, v), plausible(at, key, v, low, high, mistake))
	}
	seconds := unit{"seconds", 1e9}
	if err := cmp.Or(s.checkKeys(at), positive("cutoff_mhz", s.CutoffMHz, 0.5, 1e6, unit{"Hz", 1e-6}), positive("tau_ns", s.TauNS, 1e-3, 1e9, seconds),
		positive("delay_ns", s.DelayNS, 1e-3, 1e4, seconds), positive("rise_ns", s.RiseNS, 1e-3, 100, seconds), positive("loss_db", s.LossDB, 0, 100, unit{}),
		positive("sample_rate_gsps", s.SampleRateGSPS, 1e-3, 1e3, unit{"samples a second", 1e-9}),
		plausible(at, "gain_imbalance", s.GainImbalance, 0, 0.5), plausible(at, "offset_i", s.OffsetI, 0, 1), plausible(at, "offset_q", s.OffsetQ, 0, 1),
		oneOf(at.To("role"), s.Role, RoleLine, RoleCorrection, RoleInstrument)); err != nil {
		return err
	}
	switch s.Kind {
	case Exponential:
		if s.Role == RoleCorrection {
			return at.To("role").Errorf(`an exponential's is "line" or "instrument"; give the line's own amplitude and tau_ns`)
		}
		if !(s.Amplitude > -1 && s.Amplitude <= 10) {
			return at.To("amplitude").Errorf("%g is outside −1 to 10, where the line has a stable inverse; give a share of the step, not a percentage", s.Amplitude)
		}
	case Reflection, Crosstalk:
		if !(math.Abs(s.Amplitude) < 1) {
			return at.To("amplitude").Errorf("%g is not within ±1; give a share of the signal, not a percentage or dB", s.Amplitude)
		}
		if source, ok := d.Lines[s.From]; s.Kind == Crosstalk && (!ok || s.From == lineName || (source.Kind == Flux) != (line.Kind == Flux)) {
			return at.To("from").Errorf("%s must be another line of the same kind; %s", text.Excerpt(s.From), text.Suggest(s.From, text.Keys(d.Lines)))
		}
	case Mixer:
		if line.Kind == Flux || slices.ContainsFunc(line.Stages[:i], func(s Stage) bool { return s.Kind == Mixer }) {
			return at.To("kind").Errorf("a drive line has at most one mixer, and a flux line none; remove this one")
		}
		return plausible(at, "phase_rad", s.PhaseRad, 0, 0.8, unit{"degrees", math.Pi / 180})
	case FIR, IIR:
		return s.checkTaps(at)
	}
	return nil
}

func (s Stage) checkTaps(at config.Path) error {
	if n := len(s.Feedforward); n == 0 || n > maxTaps || len(s.Feedback) > maxStages {
		return at.To("feedforward").Errorf("a stage takes 1 to %d taps and up to %d poles", maxTaps, maxStages)
	}
	for i, pole := range s.Feedback {
		if !(math.Abs(pole) < 1) {
			return at.To("feedback", i).Errorf("%g is not within ±1, so the filter is unstable; list one pole for each section, as Quantum Machines does, not SciPy's a", pole)
		}
	}
	return nil
}

// Unknown returns why a qubit cannot be modelled, or "" if it can.
func (q Qubit) Unknown() string {
	switch {
	case q.FrequencyGHz == 0:
		return "its frequency_ghz is unknown (0 or missing)"
	case q.AnharmonicityMHz == 0 && q.Levels != 2 && !q.IsFluxonium():
		return "its anharmonicity_mhz is unknown (0 or missing)"
	}
	return ""
}

// Usable returns the device without its unknown qubits, their couplings and their lines.
func (d *Device) Usable() *Device {
	usable := *d
	usable.Qubits, usable.Lines, usable.Couplings = map[string]Qubit{}, map[string]Line{}, nil
	for name, q := range d.Qubits {
		if q.Unknown() == "" {
			usable.Qubits[name] = q
		}
	}
	if len(usable.Qubits) == len(d.Qubits) {
		return d
	}
	for _, c := range d.Couplings {
		// A coupling without two ends stays, for Validate to refuse.
		if len(c.Between) != 2 || usable.hasMode(c.Between[0]) && usable.hasMode(c.Between[1]) {
			usable.Couplings = append(usable.Couplings, c)
		}
	}
	for name, line := range d.Lines {
		if usable.hasMode(line.Drives) {
			line.Stages = slices.DeleteFunc(slices.Clone(line.Stages), func(s Stage) bool { return s.From != "" && !usable.hasMode(d.Lines[s.From].Drives) })
			usable.Lines[name] = line
		}
	}
	return &usable
}
