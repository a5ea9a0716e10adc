package model

import (
	"math"

	"example.com/retune/calibration"
	"example.com/retune/internal/chebyshev"
)

// A FluxMap says how far a flux line moves its mode's own 0–1 frequency.
type FluxMap struct {
	curveMHz []float64

	arc calibration.FluxArc
	// idleSize is the SQUID's EJ at idle, over that at its sweet spot. The frequency is nearly
	// linear in the root of EJ over EJ at idle, so shift and slope are series in that.
	idleSize     float64
	shift, slope chebyshev.Series
	leastRoot    float64

	// The shifts between these leave the mode a transmon.
	lowestGHz, highestGHz float64

	// The modes outside the model push the mode by idlePushGHz at idleGHz, and else by more or less.
	outside              outsiders
	idleGHz, idlePushGHz float64
}

const (
	// arcTerms make the series of a frequency good to 1 kHz, down to the least EJ/EC.
	arcTerms = 24
	// A curve that raises a frequency by more than this many times its own is a mistake.
	maxRise = 3
)

// NewFluxMap returns the map of a flux line that has a curve, or an arc on a transmon.
func NewFluxMap(m Mode, line calibration.Line) *FluxMap {
	f := &FluxMap{
		curveMHz:   line.FluxCurveMHz,
		outside:    m.outside,
		idleGHz:    m.EnergiesGHz[1],
		lowestGHz:  math.Inf(-1),
		highestGHz: math.Inf(1),
	}
	f.idlePushGHz, _ = f.outside.pushGHz(f.idleGHz, f.idleGHz)
	if !m.isTransmon() {
		return f
	}

	junction := m.bareJunction()
	idleGHz := junction.frequencyGHz()
	shiftAt := func(root float64) float64 {
		return transmon{junction.ecGHz, junction.ejGHz * root * root}.frequencyGHz() - idleGHz
	}
	f.leastRoot = math.Sqrt(leastRatio * junction.ecGHz / junction.ejGHz)
	f.lowestGHz = shiftAt(f.leastRoot)
	f.highestGHz = maxRise * idleGHz
	if !line.HasArc() {
		return f
	}

	f.arc = line.FluxArc
	f.idleSize, _ = f.size(0)
	f.shift = chebyshev.Fit(f.leastRoot, 1/math.Sqrt(f.idleSize), arcTerms, shiftAt)
	f.shift.Add(-f.shift.At(1))
	f.slope = f.shift.Derivative()
	return f
}

// size returns the SQUID's EJ at a level, over that at its sweet spot, and the slope there.
func (f *FluxMap) size(level float64) (size, slope float64) {
	sin, cos := math.Sincos(math.Pi * (f.arc.IdlePhi0 + f.arc.FullScalePhi0*level))
	d := f.arc.Asymmetry
	size = math.Sqrt(cos*cos + d*d*sin*sin)
	return size, math.Pi * f.arc.FullScalePhi0 * (d*d - 1) * sin * cos / size
}

// ShiftGHz returns the shift at a level, in units of full scale, and the slope there. Where the
// mode is no longer a transmon, the shift stays at the last one at which it was.
func (f *FluxMap) ShiftGHz(level float64) (shift, slope float64) {
	shift, slope = f.alone(level)
	push, pushSlope := f.outside.pushGHz(f.idleGHz, f.idleGHz+shift)
	return shift + push - f.idlePushGHz, slope * (1 + pushSlope)
}

// alone is ShiftGHz for the bare mode.
func (f *FluxMap) alone(level float64) (shift, slope float64) {
	if f.idleSize == 0 {
		for k := len(f.curveMHz); k >= 1; k-- {
			shift = (shift + f.curveMHz[k-1]) * level
			slope = slope*level + float64(k)*f.curveMHz[k-1]
		}
		shift /= 1e3
		if held := min(max(shift, f.lowestGHz), f.highestGHz); held != shift {
			return held, 0
		}
		return shift, slope / 1e3
	}

	size, sizeSlope := f.size(level)
	root := math.Sqrt(size / f.idleSize)
	if root <= f.leastRoot {
		return f.lowestGHz, 0
	}
	return f.shift.At(root), f.slope.At(root) * root / (2 * size) * sizeSlope
}

// Holds reports whether the mode is still a transmon at a level, or never was one.
func (f *FluxMap) Holds(level float64) bool {
	shift, _ := f.alone(level)
	return shift > f.lowestGHz && shift < f.highestGHz
}
