package fit

import (
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// A model is a calibration with free parameters, their prior, and their present values.
type model struct {
	// form has the model's stages. The values that the parameters stand for are in values.
	form       *calibration.Device
	values     map[string]float64
	parameters []parameter
	// precision is the inverse of the prior's covariance, in units of each parameter's sigma.
	precision *mat.SymDense
	// decays says that T1 and T2 are among the parameters.
	decays bool
}

// newModel frees the parameters of a device. Readout values are taken from an earlier model's
// values, which may be nil.
func (p *problem) newModel(
	d *calibration.Device, parameters []parameter, earlier map[string]float64,
) (*model, error) {
	m := &model{form: d, values: map[string]float64{}, parameters: parameters}
	all := d.Values()
	for _, parameter := range parameters {
		m.decays = m.decays || parameter.role == decayRole
		for _, key := range parameter.keys {
			m.values[key] = all[key]
		}
		if parameter.role != readoutRole {
			continue
		}

		m.values[parameter.name] = parameter.mean
		if v, known := earlier[parameter.name]; known {
			m.values[parameter.name] = v
		}
	}

	var err error
	m.precision, err = p.priorOf(parameters)
	return m, err
}

func (m *model) device() *calibration.Device { return m.form.WithValues(m.values) }

func (m *model) x() []float64 {
	x := make([]float64, len(m.parameters))
	for i, p := range m.parameters {
		x[i] = p.get(m.values)
	}
	return x
}

// moved returns the model with a step, in units of each parameter's sigma, added. If it is bounded,
// parameters stop at their limits.
func (m *model) moved(step []float64, bounded bool) *model {
	own := *m
	own.values = maps.Clone(m.values)
	for i, p := range m.parameters {
		if step[i] == 0 {
			continue
		}

		x := p.get(m.values) + step[i]*p.sigma
		if bounded {
			x = min(max(x, p.low), p.high)
		}
		p.set(own.values, x)
	}
	return &own
}

// nudged returns the model with one parameter moved by its finite difference, and that difference
// in units of its sigma.
func (m *model) nudged(i int) (*model, float64) {
	step := make([]float64, len(m.parameters))
	step[i] = m.parameters[i].step() / m.parameters[i].sigma
	return m.moved(step, false), step[i]
}

// offset returns how far each parameter is from its prior's mean, in units of its sigma.
func (m *model) offset() *mat.VecDense {
	x := m.x()
	for i, p := range m.parameters {
		x[i] = (x[i] - p.mean) / p.sigma
	}
	return mat.NewVecDense(len(x), x)
}

// priorCost is the prior's part of χ².
func (m *model) priorCost() float64 {
	offset := m.offset()
	return mat.Inner(offset, m.precision, offset)
}

func (m *model) index(name string) int {
	return slices.IndexFunc(m.parameters, func(p parameter) bool { return p.name == name })
}

// priorOf returns the prior's precision. A parameter whose values come with an uncertainty has
// that, and its drift if the calibration is being tracked. Any other has its sigma.
func (p *problem) priorOf(parameters []parameter) (*mat.SymDense, error) {
	n := len(parameters)
	covariance := mat.NewSymDense(n, nil)
	known := make([]bool, n)
	for _, change := range p.perturbations {
		column := mat.NewVecDense(n, nil)
		for i, parameter := range parameters {
			if slope, ok := p.slopeOf(parameter, change); ok {
				column.SetVec(i, slope/parameter.sigma)
				known[i] = true
			}
		}
		covariance.SymRankOne(covariance, 1, column)
	}

	for i, parameter := range parameters {
		variance := p.width * p.width
		if known[i] {
			// The small excess keeps the matrix invertible when correlations are nearly ±1.
			var drift float64
			if slices.ContainsFunc(p.Lines, p.tracks) {
				drift = parameter.drift / parameter.sigma
			}
			variance = covariance.At(i, i)*(1+1e-9) + drift*drift + 1e-16
		}
		if slices.Contains(p.pinned, parameter.name) {
			variance = 1e-12
		}
		covariance.SetSym(i, i, variance)
	}
	return invert(covariance)
}

// slopeOf returns how far a change of the given calibration moves a parameter, and whether it
// concerns the parameter at all.
func (p *problem) slopeOf(parameter parameter, change map[string]float64) (float64, bool) {
	const small = 1e-3
	moved := map[string]float64{}
	concerned := false
	for _, key := range parameter.keys {
		by, changes := change[key]
		moved[key] = p.givenValues[key] + small*by
		concerned = concerned || changes
	}
	if !concerned {
		return 0, false
	}
	return (parameter.get(moved) - parameter.get(p.givenValues)) / small, true
}

var errSingular = errors.New("the fit's equations are singular; are the counts finite?")

// rootOfInverse returns S, for which S·Sᵀ is the inverse of a positive definite matrix.
func rootOfInverse(a *mat.SymDense) (*mat.Dense, error) {
	// Scaling to a unit diagonal lets parameters differ in precision by any factor.
	n := a.SymmetricDim()
	scales := make([]float64, n)
	for i := range scales {
		scales[i] = 1 / math.Sqrt(a.At(i, i))
	}
	unit := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			unit.SetSym(i, j, a.At(i, j)*scales[i]*scales[j])
		}
		unit.SetSym(i, i, 1+1e-13)
	}

	var cholesky mat.Cholesky
	if !cholesky.Factorize(unit) {
		return nil, errSingular
	}
	var inverse mat.TriDense
	if err := inverse.InverseTri(cholesky.RawU()); err != nil {
		return nil, errSingular
	}

	root := mat.DenseCopyOf(&inverse)
	root.Apply(func(i, _ int, v float64) float64 { return v * scales[i] }, root)
	return root, nil
}

func invert(a *mat.SymDense) (*mat.SymDense, error) {
	root, err := rootOfInverse(a)
	if err != nil {
		return nil, err
	}
	var inverse mat.SymDense
	inverse.SymOuterK(1, root)
	return &inverse, nil
}
