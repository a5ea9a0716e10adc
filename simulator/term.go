package simulator

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/kernel"
	"example.com/retune/simulator/internal/model"
)

// A term is one line's part of the Hamiltonian: c(t)·operator + h.c., where the coefficient c
// follows from the signal that reaches it. The channels' own terms come first, in their order.
type term struct {
	line calibration.Line
	// mode is −1 if the model lacks it. The term then has no operator and no path.
	mode     int
	operator []kernel.Element
	paths    []path
	fluxMap  *model.FluxMap // of a flux line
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
		if err := s.addTerm(name, lines[name]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Simulator) addTerm(name string, line calibration.Line) error {
	t := term{line: line, mode: slices.Index(s.model.Modes, line.Drives), paths: s.pathsTo(name)}
	sameJunction := func(other term) bool { return other.fluxMap != nil && other.mode == t.mode }

	switch {
	case t.mode < 0:
		t.paths = nil
	case !t.flux():
		t.operator = s.model.Drive(t.mode)
	case len(line.FluxCurveMHz) == 0 && !line.HasArc():
		return fmt.Errorf("line %q is a flux line without flux_curve_mhz or flux_arc, so what it "+
			"does to %q is unknown; add one to the calibration", name, line.Drives)
	case s.model.Circuit && slices.ContainsFunc(s.terms, sameJunction):
		return fmt.Errorf("line %q is the second flux line on %q, whose SQUID has one flux; "+
			"describe it as a crosstalk stage of the first", name, line.Drives)
	default:
		t.operator = s.model.Tuning(t.mode)
		t.fluxMap = model.NewFluxMap(s.model.Mode(t.mode), line)
	}

	s.terms = append(s.terms, t)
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

// shiftGHz returns how far a flux line moves its mode at a level, and the slope there.
func (t *term) shiftGHz(level float64) (shift, slope float64) {
	if t.fluxMap == nil {
		return 0, 0
	}
	return t.fluxMap.ShiftGHz(level)
}

// excursionGHz returns the lowest and the highest shift of a flux line within ±level.
func (t *term) excursionGHz(level float64) (lowest, highest float64) {
	// A flux map is smooth, so a few points to either side find its extremes.
	const points = 8

	for i := -points; i <= points; i++ {
		shift, _ := t.shiftGHz(level * float64(i) / points)
		lowest = min(lowest, shift)
		highest = max(highest, shift)
	}
	return lowest, highest
}

// peakGHz is the largest coefficient that a term gets from a signal within ±level.
func (t *term) peakGHz(level float64) float64 {
	if !t.flux() {
		return level * t.line.FullScaleMHz / 1e3
	}
	lowest, highest := t.excursionGHz(level)
	return max(-lowest, highest)
}

// checkFlux returns an error if, between zero and a level, a flux line's mode stops being a transmon.
func (t *term) checkFlux(level float64) error {
	// The end of an arc is some hundredths of its period wide.
	const points = 200

	for i := range points {
		reached := level * float64(i+1) / points
		if t.fluxMap.Holds(reached) {
			continue
		}

		held := math.Abs(level) * float64(i) / points
		if arc := t.line.FluxArc; t.line.HasArc() {
			return fmt.Errorf("a level of %.3g takes %q to %.3g flux quanta, beyond the end of its "+
				"arc, where it is no longer a transmon; keep max_flux below %.2f, or check flux_arc",
				level, t.line.Drives, arc.IdlePhi0+arc.FullScalePhi0*level, math.Floor(100*held)/100)
		}
		return fmt.Errorf("at a level of %.3g, flux_curve_mhz asks %q for a frequency that no "+
			"junction gives, beyond the end of its arc; keep max_flux below %.2f, or check the curve",
			reached, t.line.Drives, math.Floor(100*held)/100)
	}
	return nil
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
