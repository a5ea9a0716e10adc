package fit

import (
	"math"
	"math/cmplx"
)

// A parameter is one coordinate of a fit, chosen so that the signals are nearly linear in it.
type parameter struct {
	name string
	role role
	// keys are the calibration's values that it stands for.
	keys []string
	get  func(values map[string]float64) float64
	set  func(values map[string]float64, x float64)

	// mean and sigma are its prior, when nothing is known but the calibration's value.
	mean, sigma float64
	// drift is how far it is taken to have moved since the calibration was learned.
	drift     float64
	low, high float64
	// squared says that it is its value's square. Near 0, the value has no standard error.
	squared bool
}

// A role says how a parameter reaches the data.
type role int

const (
	chipRole role = iota
	lineRole
	decayRole
	readoutRole
)

// step is the parameter's finite difference: far inside the range where its effect is linear, and
// far above the roundoff of a model.
func (p parameter) step() float64 {
	if p.role == decayRole {
		return decayStepPerUS
	}
	return 1e-4 * p.sigma
}

// decayStepPerUS is large because the evolution leaves faint parts of a mixed state out.
const decayStepPerUS = 5e-3

func (p parameter) within(low, high float64) parameter {
	p.low, p.high = low, high
	return p
}

func (p parameter) drifting(drift float64) parameter {
	p.drift = drift
	return p
}

func mapped(key string, r role, mean, sigma float64, to, from func(float64) float64) parameter {
	return parameter{
		name:  key,
		role:  r,
		keys:  []string{key},
		get:   func(values map[string]float64) float64 { return to(values[key]) },
		set:   func(values map[string]float64, x float64) { values[key] = from(x) },
		mean:  to(mean),
		sigma: sigma,
		low:   math.Inf(-1),
		high:  math.Inf(1),
	}
}

func plain(key string, r role, mean, sigma float64) parameter {
	same := func(v float64) float64 { return v }
	return mapped(key, r, mean, sigma, same, same)
}

func squared(key string, mean, sigma float64) parameter {
	square := func(v float64) float64 { return v * v }
	p := mapped(key, chipRole, mean, sigma, square, math.Sqrt).within(0, 0.98)
	p.squared = true
	return p
}

// logarithmic is the logarithm of a value's size, for one that keeps its sign.
func logarithmic(key string, mean, sigma float64) parameter {
	return mapped(key, lineRole, mean, sigma,
		func(v float64) float64 { return math.Log(math.Abs(v)) },
		func(x float64) float64 { return math.Copysign(math.Exp(x), mean) })
}

// tailSize is log(1 + A), because the gains of stages multiply.
func tailSize(key string, mean, sigma float64) parameter {
	return mapped(key, lineRole, mean, sigma, math.Log1p, math.Expm1).within(-2, 2)
}

// rollOff is a low-pass's time constant in ns, which goes smoothly to 0 as the stage vanishes.
func rollOff(key string, meanMHz, sigmaNS float64) parameter {
	swap := func(v float64) float64 { return 1e3 / (2 * math.Pi * v) }
	return mapped(key, lineRole, meanMHz, sigmaNS, swap, swap).within(1e-3, 100)
}

// phasor is the real and the imaginary part of a stage's amplitude and phase.
func phasor(stage string, mean complex128, sigma float64) []parameter {
	amplitude, phase := stage+".amplitude", stage+".phase_rad"
	read := func(values map[string]float64) complex128 {
		return cmplx.Rect(values[amplitude], values[phase])
	}

	var both []parameter
	for i, unit := range []complex128{1, 1i} {
		p := plain(stage+[]string{".re", ".im"}[i], lineRole, real(mean/unit), sigma)
		p.keys = []string{amplitude, phase}
		p.get = func(values map[string]float64) float64 { return real(read(values) / unit) }
		p.set = func(values map[string]float64, x float64) {
			other := imag(read(values) / unit)
			values[amplitude], values[phase] = cmplx.Polar(complex(x, other) * unit)
		}
		both = append(both, p.within(-0.7, 0.7))
	}
	return both
}

// slowestRatePerUS stands for no decay at all: it gives the longest lifetime that a calibration
// may hold.
const slowestRatePerUS = 2e-6

// rates are a qubit's relaxation and pure dephasing, in 1/µs.
func rates(qubit string, given map[string]float64) []parameter {
	t1, t2 := qubit+".t1_us", qubit+".t2_us"
	read := func(values map[string]float64) (own [2]float64) {
		if values[t1] > 0 {
			own[0] = 1 / values[t1]
		}
		if values[t2] > 0 {
			own[1] = max(1/values[t2]-own[0]/2, 0)
		}
		return own
	}

	var both []parameter
	for i, name := range []string{".relaxation", ".dephasing"} {
		mean := read(given)[i]
		sigma := unknownRatePerUS
		if mean > 0 {
			sigma = mean + 0.1*unknownRatePerUS
		}

		p := plain(qubit+name, decayRole, mean, sigma).drifting(0.3 * mean)
		p.keys = []string{t1, t2}
		p.get = func(values map[string]float64) float64 { return read(values)[i] }
		p.set = func(values map[string]float64, x float64) {
			own := read(values)
			own[i] = x
			own[0] = max(own[0], slowestRatePerUS)
			values[t1], values[t2] = 1/own[0], 1/(own[0]/2+own[1])
		}
		both = append(both, p.within(slowestRatePerUS, 20))
	}
	return both
}
