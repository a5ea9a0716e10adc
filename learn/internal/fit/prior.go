package fit

import (
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
)

// How far a calibration without uncertainties is trusted, as standard deviations. They are chosen:
// about twice what a lab's daily routine leaves.
const (
	frequencySigmaGHz     = 2e-3
	anharmonicitySigmaMHz = 8
	gainSigma             = 0.08
	fluxGainSigma         = 0.04
	crosstalkSigma        = 0.06
	stageSigma            = 0.1 // of the amplitude of an echo or a tail
	unknownRatePerUS      = 0.1
)

// How far a learned calibration is taken to have drifted when it is tracked.
const (
	frequencyDriftGHz     = 3e-4
	anharmonicityDriftMHz = 0.02
	gainDrift             = 0.015
	fluxGainDrift         = 1e-3
	idleDriftPhi0         = 3e-4
)

// The general form of a line: echoes at fixed delays and tails with fixed time constants.
const (
	// Echoes 1.5 ns apart, in two quadratures, span any response within ±330 MHz of the carrier.
	driveEchoSpacingNS, driveEchoes, driveEchoSigma = 1.5, 20, 0.015
	// The shortest ones also stand for a gain that slopes, which on real lines is large.
	slopeDelayNS, slopeSigma = 0.6, 0.1
	driveTailSigma           = 0.02

	fluxEchoSpacingNS, fluxEchoes, fluxEchoSigma = 1.0, 18, 0.004
	fluxTailRatio, fluxTails, fluxTailSigma      = 1.6, 15, 0.03

	// An added low-pass starts where it leaves pulses alone, and halves the DAC's images that fold
	// onto them, so that a fit can go either way.
	mildCutoffMHz, rollOffSigmaNS = 8000, 0.25
)

var driveTailsNS = []float64{2, 5, 13, 35, 90}

func lineKey(line string) string { return "lines." + line }

func stageKey(line string, index int) string {
	return fmt.Sprintf("lines.%s.stages.%d", line, index+1)
}

// chipParameters are those of the qubits and their couplings.
func (p *problem) chipParameters(decays bool) []parameter {
	var all []parameter
	for _, name := range p.Qubits {
		key, q := "qubits."+name, p.Given.Qubits[name]
		frequency := plain(key+".frequency_ghz", chipRole, q.FrequencyGHz, frequencySigmaGHz)
		all = append(all, frequency.drifting(frequencyDriftGHz))
		if q.AnharmonicityMHz != 0 &&
			(q.Levels != 2 || p.Given.Hamiltonian == calibration.Circuit) {
			alpha := plain(
				key+".anharmonicity_mhz",
				chipRole,
				q.AnharmonicityMHz,
				anharmonicitySigmaMHz,
			)
			all = append(all, alpha.drifting(anharmonicityDriftMHz).within(-5000, -1))
		}
		if decays {
			all = append(all, rates(key, p.givenValues)...)
		}
	}

	// A resonator is only seen through the qubits, and only matters if it is tuned or joins two.
	modes := slices.Clone(p.Qubits)
	for _, name := range text.Keys(p.Given.Resonators) {
		if p.isCoupler(name) {
			modes = append(modes, name)
			frequency := p.Given.Resonators[name].FrequencyGHz
			key := "resonators." + name + ".frequency_ghz"
			all = append(all, plain(key, chipRole, frequency, 5*frequencySigmaGHz))
		}
	}

	for _, c := range p.Given.Couplings {
		if slices.Contains(modes, c.Between[0]) && slices.Contains(modes, c.Between[1]) {
			pair := strings.Join(slices.Sorted(slices.Values(c.Between)), ".")
			sigma := min(0.3*math.Abs(c.StrengthMHz), 3) + 0.7
			all = append(
				all,
				plain("couplings."+pair+".strength_mhz", chipRole, c.StrengthMHz, sigma),
			)
		}
	}
	return all
}

func (p *problem) isCoupler(resonator string) bool {
	joined := 0
	for _, c := range p.Given.Couplings {
		ofQubit := slices.Contains(p.Qubits, c.Between[0]) ||
			slices.Contains(p.Qubits, c.Between[1])
		if ofQubit && slices.Contains(c.Between, resonator) {
			joined++
		}
	}
	return joined > 1 || slices.ContainsFunc(p.Lines, func(line string) bool {
		return p.Given.Lines[line].Drives == resonator
	})
}

// gainParameters say how strongly a line acts on its mode.
func (p *problem) gainParameters(name string) []parameter {
	key, line := lineKey(name), p.Given.Lines[name]
	if line.Kind != calibration.Flux {
		gain := logarithmic(key+".full_scale_mhz", line.FullScaleMHz, gainSigma)
		return []parameter{gain.drifting(gainDrift)}
	}

	if line.HasArc() {
		scale := line.FluxArc.FullScalePhi0
		idle, asymmetry := key+".flux_arc.idle_phi0", key+".flux_arc.asymmetry"
		return []parameter{
			logarithmic(
				key+".flux_arc.full_scale_phi0",
				scale,
				fluxGainSigma,
			).drifting(
				fluxGainDrift,
			),
			plain(idle, chipRole, line.FluxArc.IdlePhi0, 2e-3).drifting(idleDriftPhi0),
			squared(asymmetry, line.FluxArc.Asymmetry, 0.03),
		}
	}

	var all []parameter
	var largest float64
	for _, c := range line.FluxCurveMHz {
		largest = max(largest, math.Abs(c))
	}
	for i, c := range line.FluxCurveMHz {
		sigma := 2*fluxGainSigma*math.Abs(c) + 0.01*largest + 1e-3
		term := plain(fmt.Sprintf("%s.flux_curve_mhz.%d", key, i+1), chipRole, c, sigma)
		all = append(all, term.drifting(fluxGainDrift*largest))
	}
	return all
}

// stageParameters frees a stage, around the values that it has. A stage that was measured with an
// instrument has none.
func stageParameters(key string, s calibration.Stage, flux bool) []parameter {
	amplitude := key + ".amplitude"
	switch s.Kind {
	case calibration.Lowpass:
		return []parameter{rollOff(key+".cutoff_mhz", s.CutoffMHz, rollOffSigmaNS)}
	case calibration.Gaussian:
		return []parameter{logarithmic(key+".rise_ns", s.RiseNS, 0.2).within(-5, 4)}
	case calibration.Highpass:
		return []parameter{logarithmic(key+".tau_ns", s.TauNS, 0.3)}
	case calibration.Exponential:
		return []parameter{
			tailSize(amplitude, s.Amplitude, 0.3*stageSigma),
			logarithmic(key+".tau_ns", s.TauNS, 0.3).within(-2, 20),
		}
	case calibration.Reflection:
		// On a drive line, the delay is mostly the echo's phase: 0.03 ns is about a radian.
		delaySigmaNS := 0.03
		if flux {
			delaySigmaNS = 0.5
		}
		return []parameter{
			plain(amplitude, lineRole, s.Amplitude, 0.3*stageSigma).within(-0.9, 0.9),
			plain(key+".delay_ns", lineRole, s.DelayNS, delaySigmaNS).within(0.01, 1e4),
		}
	case calibration.Crosstalk:
		if flux {
			return []parameter{
				plain(amplitude, lineRole, s.Amplitude, crosstalkSigma).within(-0.9, 0.9),
			}
		}
		return phasor(key, cmplx.Rect(s.Amplitude, s.PhaseRad), crosstalkSigma)
	}
	return nil
}

// addedParameters frees a stage that the given calibration lacks. Its size is held towards 0, and
// its time hardly at all.
func addedParameters(key string, s calibration.Stage, flux bool) []parameter {
	all := stageParameters(key, s, flux)
	switch s.Kind {
	case calibration.Lowpass:
		all[0].mean = 0
		all[0].sigma *= 2
	case calibration.Exponential:
		all[0].mean, all[0].sigma = 0, stageSigma
		all[1].sigma = 1.5
	case calibration.Reflection:
		all[0].mean, all[0].sigma = 0, stageSigma
		all[1].sigma *= 3
	case calibration.Crosstalk:
		for i := range all {
			all[i].mean = 0
		}
	}
	return all
}

// A fixedStage is a stage of the general form: only its size is free.
type fixedStage struct {
	calibration.Stage
	sigma float64
}

func echo(delayNS float64) calibration.Stage {
	return calibration.Stage{Kind: calibration.Reflection, DelayNS: delayNS}
}

func tail(tauNS float64) calibration.Stage {
	return calibration.Stage{Kind: calibration.Exponential, TauNS: tauNS}
}

// quarterTurnNS is the delay that turns a drive line's carrier by a quarter.
func (p *problem) quarterTurnNS(name string) float64 {
	mode := p.Given.Lines[name].Drives
	return 0.25 / (p.Given.Qubits[mode].FrequencyGHz + p.Given.Resonators[mode].FrequencyGHz)
}

// generalForm returns the echoes and tails that can stand for whatever a line does.
func (p *problem) generalForm(name string) []fixedStage {
	var form []fixedStage
	if p.isFlux(name) {
		for k := range fluxTails {
			form = append(
				form,
				fixedStage{tail(math.Pow(fluxTailRatio, float64(k))), fluxTailSigma},
			)
		}
		for k := range fluxEchoes {
			form = append(form, fixedStage{echo(float64(k+1) * fluxEchoSpacingNS), fluxEchoSigma})
		}
		return form
	}

	for _, tauNS := range driveTailsNS {
		form = append(form, fixedStage{tail(tauNS), driveTailSigma})
	}
	for k := range driveEchoes + 1 {
		delayNS, sigma := float64(k)*driveEchoSpacingNS, driveEchoSigma
		if k == 0 {
			delayNS, sigma = slopeDelayNS, slopeSigma
		}
		form = append(form,
			fixedStage{echo(delayNS), sigma},
			fixedStage{echo(delayNS + p.quarterTurnNS(name)), sigma})
	}
	return form
}

func (p *problem) isFlux(line string) bool { return p.Given.Lines[line].Kind == calibration.Flux }

// missingCrosstalk returns a stage for each line that might leak into one, and is not said to.
func (p *problem) missingCrosstalk(d *calibration.Device, victim string) []calibration.Stage {
	var stages []calibration.Stage
	for _, from := range p.Lines {
		known := slices.ContainsFunc(d.Lines[victim].Stages, func(s calibration.Stage) bool {
			return s.From == from
		})
		otherMode := d.Lines[from].Drives != d.Lines[victim].Drives
		if !known && otherMode && p.isFlux(from) == p.isFlux(victim) {
			stages = append(stages, calibration.Stage{Kind: calibration.Crosstalk, From: from})
		}
	}
	return stages
}

func hasLowpass(line calibration.Line) bool {
	return slices.ContainsFunc(line.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Lowpass
	})
}

// withStages returns a copy of a device in which a line has other stages.
func withStages(
	d *calibration.Device,
	name string,
	stages []calibration.Stage,
) *calibration.Device {
	own := *d
	own.Lines = maps.Clone(d.Lines)
	line := own.Lines[name]
	line.Stages = stages
	own.Lines[name] = line
	return &own
}

func withStage(d *calibration.Device, name string, more ...calibration.Stage) *calibration.Device {
	return withStages(d, name, slices.Concat(d.Lines[name].Stages, more))
}

// parametersOf returns the parameters of a device that has the given stages, and perhaps more.
func (p *problem) parametersOf(d *calibration.Device, decays bool) []parameter {
	all := p.chipParameters(decays)
	for _, name := range p.Lines {
		all = append(all, p.gainParameters(name)...)
		given := p.Given.Lines[name].Stages
		for i, stage := range d.Lines[name].Stages {
			if i < len(given) {
				own := stageParameters(stageKey(name, i), given[i], p.isFlux(name))
				all = append(all, slices.DeleteFunc(own, func(free parameter) bool {
					// What an earlier fit kept fixed stays so.
					return p.tracks(name) && p.Given.Uncertainty.Errors[free.keys[0]] == 0
				})...)
			} else {
				all = append(all, addedParameters(stageKey(name, i), stage, p.isFlux(name))...)
			}
		}
	}
	return append(all, p.Data.readoutParameters()...)
}

// generalModel returns the given calibration with the general form added to each line. A line that
// is being tracked was learned before, and keeps the form that it has.
func (p *problem) generalModel(decays bool) (*model, error) {
	d := p.Given
	open := slices.DeleteFunc(slices.Clone(p.Lines), p.tracks)
	for _, name := range open {
		d = withStage(d, name, p.missingCrosstalk(d, name)...)
		if !hasLowpass(d.Lines[name]) {
			d = withStage(
				d,
				name,
				calibration.Stage{Kind: calibration.Lowpass, CutoffMHz: mildCutoffMHz},
			)
		}
	}
	parameters := p.parametersOf(d, decays)

	for _, name := range open {
		for _, s := range p.generalForm(name) {
			key := stageKey(name, len(d.Lines[name].Stages)) + ".amplitude"
			size := plain(key, lineRole, 0, s.sigma).within(-0.9, 0.9)
			if s.Kind == calibration.Exponential {
				size = tailSize(key, 0, s.sigma)
			}
			parameters = append(parameters, size)
			d = withStage(d, name, s.Stage)
		}
	}
	return p.newModel(d, parameters, nil)
}

// tracks reports whether a line is taken as learned.
func (p *problem) tracks(line string) bool {
	return p.perturbations != nil && Learned(p.Given, line)
}

// Learned reports whether a calibration gives uncertainties for a line, and for the frequency of
// the mode that it drives.
func Learned(d *calibration.Device, line string) bool {
	if d.Uncertainty == nil {
		return false
	}

	known, frequency := d.Uncertainty.Errors, d.Lines[line].Drives+".frequency_ghz"
	if known["qubits."+frequency]+known["resonators."+frequency] == 0 {
		return false
	}
	for key := range known {
		if strings.HasPrefix(key, lineKey(line)+".") {
			return true
		}
	}
	return false
}
