package probe

import (
	"math"
	"math/cmplx"
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
)

// A Linearization predicts the populations under calibrations near the one that it was made for, to
// first order in the change of the Hamiltonian and of the logarithms of the lines' gains. A variant
// of the calibration has the same modes, lines and measured stages, and any values and other
// stages. It is not safe for concurrent use.
type Linearization struct {
	// Populations are those of the calibration itself.
	Populations []float64

	device   *calibration.Device
	coherent []float64
	// contrast is the share of each derivative that decoherence leaves, estimated from T2.
	contrast []float64
	parts    []*linearPart
}

type linearPart struct {
	*cluster
	rows      []sensitivity
	spectrals []*spectral
	// recent holds each path's two latest effects, the later first. A fit changes one line at a
	// time, and comes back to the same others.
	recent [][2]pathEffect
}

type pathEffect struct {
	logRatio []complex128
	leaks    []leak
	change   []float64 // by row
}

// Linearize plays experiments on a device, and differentiates them.
func Linearize(d *calibration.Device, experiments []Experiment) (*Linearization, error) {
	clusters, count, err := newClusters(d, experiments, true)
	if err != nil {
		return nil, err
	}

	l := &Linearization{
		device:   d,
		coherent: make([]float64, count),
		contrast: make([]float64, count),
	}
	for _, c := range clusters {
		part := l.differentiate(c)
		if part.spectrals, err = c.spectralsOf(d); err != nil {
			return nil, err
		}
		l.parts = append(l.parts, part)
	}

	l.Populations = slices.Clone(l.coherent)
	for _, c := range clusters {
		if rates := c.decayOf(d); rates != nil {
			c.play(l.Populations, c.shots, c.base, rates)
		}
	}
	return l, nil
}

func (l *Linearization) differentiate(c *cluster) *linearPart {
	rates := c.decayOf(l.device)
	rows := make([][]sensitivity, len(c.shots))
	inParallel(len(c.shots), func(i int) {
		s := c.shots[i]
		w := c.borrow(s, c.base)
		defer c.workspaces.Put(w)

		var populations []float64
		populations, rows[i] = w.differentiate(s)
		for k, output := range s.outputs {
			l.coherent[output] = populations[k]
			l.contrast[output] = 1
			if rates != nil {
				own := rates[slices.Index(c.modes, s.Readings[k].Qubit)]
				lengthNS := float64(s.Length) / c.rateGSPS
				l.contrast[output] = math.Exp(-lengthNS * (own.relaxation/2 + own.dephasing))
			}
		}
	})

	return &linearPart{
		cluster: c,
		rows:    slices.Concat(rows...),
		recent:  make([][2]pathEffect, len(c.paths)),
	}
}

// LineEffect returns how the populations change if the lines have a variant's gains and stages.
func (l *Linearization) LineEffect(variant *calibration.Device) ([]float64, error) {
	return l.lineEffect(variant, true)
}

func (l *Linearization) lineEffect(
	variant *calibration.Device,
	withFolded bool,
) ([]float64, error) {
	change := make([]float64, len(l.Populations))
	for _, part := range l.parts {
		for i, p := range part.paths {
			if p.folded && !withFolded {
				continue
			}

			effect, err := part.pathEffect(variant, i)
			if err != nil {
				return nil, err
			}
			for k, v := range effect {
				change[part.rows[k].output] += v
			}
		}
	}

	floats.Mul(change, l.contrast)
	return change, nil
}

// pathEffect returns the change of each row that a variant makes along one path.
func (part *linearPart) pathEffect(variant *calibration.Device, i int) ([]float64, error) {
	ratio, err := part.spectrals[i].logRatio(variant)
	if err != nil {
		return nil, err
	}
	effect := pathEffect{logRatio: slices.Clone(ratio), leaks: leaksOf(variant, part.paths[i])}

	recent := &part.recent[i]
	for k, earlier := range recent {
		same := slices.Equal(earlier.logRatio, ratio) && slices.Equal(earlier.leaks, effect.leaks)
		if same && earlier.change != nil {
			recent[0], recent[k] = recent[k], recent[0]
			return earlier.change, nil
		}
	}

	difference := make([]complex128, part.paths[i].nodes/2)
	if ratio != nil {
		difference = part.spectrals[i].linearChange(ratio)
	}
	leak, err := part.spectrals[i].leakChange(variant)
	if err != nil {
		return nil, err
	}
	for step := range len(leak) / 2 {
		difference[step] += leak[2*step]
	}

	// Re(kernel·δh) is the plain dot product of the kernel's parts with those of δh*.
	for step, v := range difference {
		difference[step] = cmplx.Conj(v)
	}
	effect.change = make([]float64, len(part.rows))
	for k, row := range part.rows {
		kernel := row.kernels[i]
		effect.change[k] = floats.Dot(parts(kernel), parts(difference[:len(kernel)]))
	}

	recent[0], recent[1] = effect, recent[0]
	return effect.change, nil
}

// parts views complex numbers as their real and imaginary parts, in turn.
func parts(values []complex128) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(values))), 2*len(values))
}

// ChipEffect returns how the populations change if the modes, the couplings and the flux maps are
// a variant's.
func (l *Linearization) ChipEffect(variant *calibration.Device) ([]float64, error) {
	change := make([]float64, len(l.Populations))
	for _, part := range l.parts {
		values, err := part.valuesOf(variant)
		if err != nil {
			return nil, err
		}

		floats.Sub(values, part.base.values)
		for _, row := range part.rows {
			change[row.output] = l.contrast[row.output] * floats.Dot(row.values, values)
		}
	}
	return change, nil
}

// DecayEffect returns how the populations change if T1 and T2 are a variant's. It is exact, and
// plays every experiment again.
func (l *Linearization) DecayEffect(variant *calibration.Device) []float64 {
	change := slices.Clone(l.Populations)
	for _, part := range l.parts {
		if rates := part.decayOf(variant); !slices.Equal(rates, part.decayOf(l.device)) {
			part.play(change, part.shots, part.base, rates)
		}
	}

	floats.Sub(change, l.Populations)
	return change
}

// Nonlinearity returns by how much the linearization misses each population when the difference
// between a variant and its own calibration is magnified. The Hamiltonian and the logarithms of the
// gains go along straight lines, so the answer does not depend on how the variant's parameters were
// chosen. Only the readings that are wanted are played; the others are 0.
func (l *Linearization) Nonlinearity(
	variant *calibration.Device, magnify float64, wanted []bool,
) ([]float64, error) {
	miss := make([]float64, len(l.Populations))
	linear, err := l.lineEffect(variant, false)
	if err != nil {
		return nil, err
	}

	for _, part := range l.parts {
		shots := slices.DeleteFunc(slices.Clone(part.shots), func(s shot) bool {
			return !slices.ContainsFunc(s.outputs, func(output int) bool { return wanted[output] })
		})
		if len(shots) == 0 {
			continue
		}

		far, err := part.extrapolate(variant, magnify)
		if err != nil {
			return nil, err
		}
		part.play(miss, shots, far, nil)

		change := floats.SubTo(make([]float64, part.size), far.values, part.base.values)
		for _, row := range part.rows {
			k := row.output
			if wanted[k] {
				coherent := miss[k] - l.coherent[k] - floats.Dot(row.values, change)
				miss[k] = l.contrast[k]*coherent - magnify*linear[k]
			} else {
				miss[k] = 0
			}
		}
	}
	return miss, nil
}

func (part *linearPart) extrapolate(
	variant *calibration.Device,
	magnify float64,
) (*setting, error) {
	values, err := part.valuesOf(variant)
	if err != nil {
		return nil, err
	}
	floats.Scale(magnify, values)
	floats.AddScaled(values, 1-magnify, part.base.values)

	impulses, _, err := part.magnifiedImpulses(part.spectrals, variant, magnify)
	if err != nil {
		return nil, err
	}
	return part.newSetting(values, impulses), nil
}
