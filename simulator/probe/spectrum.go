package probe

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
	"example.com/retune/simulator/internal/model"
)

// A spectrum is the full model of some qubits, with dense operators.
type spectrum struct {
	model       *model.Model
	modes       []string
	levels      [][]int // by state and mode
	energiesGHz []float64
	drives      map[int]*mat.Dense // by mode, once they are asked for
}

func (c *cluster) spectrumOf(d *calibration.Device) (*spectrum, error) {
	for _, name := range c.qubits {
		if d.Qubits[name].IsFluxonium() {
			return nil, fmt.Errorf(
				"%q is a fluxonium, and experiments are only modelled on transmons",
				name,
			)
		}
	}

	m, err := model.New(d, c.qubits, len(c.qubits))
	if err != nil {
		return nil, err
	}

	s := &spectrum{
		model:       m,
		modes:       m.Modes,
		energiesGHz: m.EnergiesGHz,
		drives:      map[int]*mat.Dense{},
	}
	for state := range m.EnergiesGHz {
		levels := make([]int, len(m.Modes))
		for mode := range levels {
			levels[mode] = m.Level(state, mode)
		}
		s.levels = append(s.levels, levels)
	}
	return s, nil
}

// ZZGHz returns how far one qubit's frequency moves when another is excited.
func ZZGHz(d *calibration.Device, a, b string) (float64, error) {
	m, err := model.New(d, []string{a, b}, 2)
	if err != nil {
		return 0, err
	}
	const bothExcited = 3
	return m.ZZGHz(bothExcited), nil
}

func (s *spectrum) frequencyGHz(mode int) float64 { return s.model.FrequencyGHz(mode) }

func (s *spectrum) isComputational(state int) bool {
	return computational(s.levels[state], s.model.Qubits)
}

// drive returns the A for which a drive c(t) adds c·A + c*·Aᵀ.
func (s *spectrum) drive(mode int) *mat.Dense {
	if s.drives[mode] == nil {
		operator := mat.NewDense(len(s.levels), len(s.levels), nil)
		for _, e := range s.model.Drive(mode) {
			operator.Set(e.Row, e.Col, e.Value)
		}
		s.drives[mode] = operator
	}
	return s.drives[mode]
}

// fluxMap returns the mode that a flux line moves, and by how much.
func (s *spectrum) fluxMap(name string, line calibration.Line) (int, *model.FluxMap, error) {
	mode := slices.Index(s.modes, line.Drives)
	if mode < 0 || (len(line.FluxCurveMHz) == 0 && !line.HasArc()) {
		return 0, nil, fmt.Errorf("what line %q does to %q is unknown; give it a flux_arc or a "+
			"flux_curve_mhz", name, line.Drives)
	}
	return mode, model.NewFluxMap(s.model.Mode(mode), line), nil
}

// fluxScale is the part of a flux map that is counted as the line's gain. A fit can then trade it
// against a slow tail without leaving the linear range.
func fluxScale(line calibration.Line) float64 {
	return cmp.Or(math.Abs(line.FluxArc.FullScalePhi0), 1)
}

// sameChip reports whether two calibrations give the same Hamiltonian.
func sameChip(a, b *calibration.Device) bool {
	sameMap := func(x, y calibration.Line) bool {
		y.FluxArc.FullScalePhi0 = x.FluxArc.FullScalePhi0
		return slices.Equal(x.FluxCurveMHz, y.FluxCurveMHz) && x.FluxArc == y.FluxArc
	}
	return reflect.DeepEqual(a.Qubits, b.Qubits) && reflect.DeepEqual(a.Resonators, b.Resonators) &&
		reflect.DeepEqual(a.Couplings, b.Couplings) && maps.EqualFunc(a.Lines, b.Lines, sameMap)
}
