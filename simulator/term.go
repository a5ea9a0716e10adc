package simulator

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/kernel"
)

// A term is one line's part of the Hamiltonian: c(t)·operator + h.c., where the coefficient c
// follows from the signal that reaches it. The channels' own terms come first, in their order.
type term struct {
	line     calibration.Line
	operator []kernel.Element
	paths    []path
}

// A path carries a drive's samples to a term, down the drive's own line or by crosstalk.
type path struct {
	drive     int
	crosstalk bool
	// strength is about the gain from the drive's full scale to the term's.
	strength float64
}

func (t *term) flux() bool { return t.line.Kind == calibration.Flux }

// connect makes a term of each line that plays, and of each other line of the model that they leak
// into.
func (s *Simulator) connect() error {
	lines := s.setup.lines(s.model.Modes)
	var names []string
	for _, c := range s.channels {
		names = append(names, c.Line)
	}
	for _, name := range slices.Sorted(maps.Keys(lines)) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}

	for _, name := range names {
		t := term{line: lines[name], paths: s.pathsTo(name)}
		mode := slices.Index(s.model.Modes, t.line.Drives)
		switch {
		case mode < 0:
			t.paths = nil
		case !t.flux():
			t.operator = s.model.Drive(mode)
		case len(t.line.FluxCurveMHz) == 0:
			return fmt.Errorf("line %q is a flux line without flux_curve_mhz, so what it does to "+
				"%q is unknown; add the curve to the calibration", name, t.line.Drives)
		default:
			t.operator = s.model.Tuning(mode)
		}
		s.terms = append(s.terms, t)
	}
	return nil
}

func (s *Simulator) pathsTo(line string) []path {
	var paths []path
	for drive, c := range s.channels {
		leak := crosstalk(s.setup.Device.Lines[line], c.Line)
		if c.Line == line {
			paths = append(paths, path{drive: drive, strength: 1})
		} else if leak > 0 {
			paths = append(paths, path{drive: drive, crosstalk: true, strength: leak})
		}
	}
	return paths
}

// crosstalk is the sum of the amplitudes with which the line named from leaks into victim.
func crosstalk(victim calibration.Line, from string) (strength float64) {
	for _, stage := range victim.Stages {
		if stage.From == from {
			strength += math.Abs(stage.Amplitude)
		}
	}
	return strength
}

// Filtered reports whether any line has stages.
func (s *Simulator) Filtered() bool {
	return slices.ContainsFunc(s.terms, func(t term) bool { return len(t.line.Stages) > 0 })
}

// hasMixer reports whether some line treats Q otherwise than i times I.
func (s *Simulator) hasMixer() bool {
	for _, t := range s.terms {
		for _, stage := range t.line.Stages {
			if stage.Kind == calibration.Mixer {
				return true
			}
		}
	}
	return false
}

// shiftGHz returns how far a flux line moves its mode at a level x, and the slope there.
func (t *term) shiftGHz(x float64) (shift, slope float64) {
	curve := t.line.FluxCurveMHz
	for k := len(curve); k >= 1; k-- {
		shift = (shift + curve[k-1]) * x
		slope = slope*x + float64(k)*curve[k-1]
	}
	return shift / 1e3, slope / 1e3
}

// peakGHz is the largest coefficient that a term gets from a signal within ±level.
func (t *term) peakGHz(level float64) float64 {
	if !t.flux() {
		return level * t.line.FullScaleMHz / 1e3
	}

	// A flux curve is smooth, so a few points to either side find its peak.
	const points = 8
	var peak float64
	for i := -points; i <= points; i++ {
		shift, _ := t.shiftGHz(level * float64(i) / points)
		peak = max(peak, math.Abs(shift))
	}
	return peak
}

// toCoefficients turns a signal, indexed [node][term], into the Hamiltonian's coefficients in GHz,
// in place. If slopes is not nil it gets their derivatives.
func (s *Simulator) toCoefficients(signal []complex128, slopes []float64) {
	for i := range s.terms {
		t := &s.terms[i]
		flux, slope := t.flux(), t.line.FullScaleMHz/1e3

		for k := i; k < len(signal); k += len(s.terms) {
			if flux {
				var shift float64
				shift, slope = t.shiftGHz(real(signal[k]))
				signal[k] = complex(shift, 0)
			} else {
				signal[k] = complex(slope*real(signal[k]), slope*imag(signal[k]))
			}
			if slopes != nil {
				slopes[k] = slope
			}
		}
	}
}
