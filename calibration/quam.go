package calibration

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"example.com/retune/internal/labstate"
)

// ImportQUAM reads a QUAM state: a folder of JSON files, or its state.json. A qubit keeps its
// name, and its lines are NAME_drive and NAME_flux.
func ImportQUAM(path string) (*Device, error) { return importStack(path, labstate.QUAM) }

func (im *importer) readQUAM(state *labstate.State) {
	im.origin.noFrequencies = "no qubit of this state has an f_01, or a drive with a frequency; " +
		"give frequency_ghz and anharmonicity_mhz in an overlay"

	for _, q := range state.Qubits {
		t2S := cmp.Or(q.Node.Get("T2echo").Number(), q.Node.Get("T2ramsey").Number())
		im.addQubit(q.Name, Qubit{
			FrequencyGHz:     im.quamFrequencyHz(q) / 1e9,
			AnharmonicityMHz: im.quamAnharmonicityMHz(q),
			T1US:             1e6 * q.Node.Get("T1").Number(),
			T2US:             1e6 * t2S,
		})
		im.quamDrive(q)
		if q.Flux != nil {
			im.quamFlux(q.Flux, q.Node)
		}
	}

	for _, c := range state.Couplers {
		hz := cmp.Or(c.Node.Get("f_01").Number(), c.Node.Get("frequency").Number())
		im.addCoupler(c.Owner, Resonator{
			FrequencyGHz:     hz / 1e9,
			AnharmonicityMHz: -math.Abs(c.Node.Get("anharmonicity").Number()) / 1e6,
		})
		im.quamFlux(c, c.Node)
	}

	for _, pair := range state.Pairs {
		im.addCoupling(pair.Qubits[0], pair.Qubits[1], 0)
		for _, key := range []string{"cross_resonance", "zz_drive"} {
			if pair.Node.Has(key) {
				im.remark(pair.Name, "its %s channel is left out; "+
					"a gate plays that tone on a qubit's own line, with the key carrier", key)
			}
		}
	}
	if len(state.Pairs) == 0 && len(state.Qubits) > 1 {
		im.warnUncoupled("this QUAM state")
	}
}

// quamFrequencyHz is the frequency that is played, since the lab's calibrations keep that one true.
func (im *importer) quamFrequencyHz(q labstate.Qubit) float64 {
	const (
		// Labs let f_01 lag by some hundreds of kHz.
		staleHz = 1e6
		// QUAM may round the intermediate frequency to whole Hz.
		roundingHz = 10
	)

	storedHz := q.Node.Get("f_01").Number()
	if q.Drive == nil || q.Drive.FrequencyHz == 0 {
		return storedHz
	}

	playedHz := q.Drive.FrequencyHz
	namedHz := q.Drive.Node.Get("RF_frequency").Number()
	switch {
	case namedHz != 0 && math.Abs(namedHz-playedHz) > roundingHz:
		im.remark(q.Name, "QUAM plays LO + IF = %.9g GHz, which is taken; "+
			"xy.RF_frequency says %.9g GHz",
			playedHz/1e9, namedHz/1e9)
	case storedHz != 0 && math.Abs(storedHz-playedHz) > staleHz:
		im.remark(q.Name, "f_01 is over 1 MHz from the drive's frequency, so it looks stale; "+
			"the drive's is taken")
	case storedHz != 0 && math.Abs(storedHz-playedHz) > roundingHz:
		im.remark(q.Name, "the frequency is the one that xy plays, not f_01")
	}
	return playedHz
}

func (im *importer) quamAnharmonicityMHz(q labstate.Qubit) float64 {
	mhz := q.Node.Get("anharmonicity").Number() / 1e6
	if mhz > 0 {
		im.remark(q.Name, "the anharmonicity is stored as positive, and was made negative")
	}
	if mhz != 0 {
		return -math.Abs(mhz)
	}

	f01Hz := q.Node.Get("f_01").Number()
	if q.Drive != nil {
		f01Hz = cmp.Or(f01Hz, q.Drive.FrequencyHz)

		// A pulse's value only scales DRAG, so it may be a guess that no one measured.
		x180, _ := q.Drive.Own("x180")
		if hz := x180.Node.Get("anharmonicity").Number(); hz != 0 {
			im.origin.hints[q.Name] = fmt.Sprintf("its x180 is shaped for %.6g MHz, so if that "+
				"was measured, write anharmonicity_mhz = %.6g", math.Abs(hz)/1e6, -math.Abs(hz)/1e6)
		}
	}
	return im.anharmonicityOf(q.Name, "f_12", f01Hz, q.Node.Get("f_12").Number())
}

func (im *importer) quamDrive(q labstate.Qubit) {
	if q.Drive == nil {
		im.origin.noDrive[q.Name] = "there is no xy channel"
		return
	}

	macro := func(name string) string { return q.Node.Get("macros", name, "pulse").Text() }
	im.addCalibratedDrive(q.Drive, []turn{
		{"x180", 1}, {macro("x"), 1}, {"y180", 1}, {"x", 1}, {"X", 1},
		{"x90", 0.5}, {macro("sx"), 0.5}, {"y90", 0.5},
	})

	mixer := q.Drive.Node.Get("frequency_converter_up", "mixer")
	if mixer.Get("correction_gain").Number() != 0 || mixer.Get("correction_phase").Number() != 0 {
		im.remark(q.Name, "the instrument corrects the mixer, so the mixer is taken as ideal")
	}
}

// quamFlux adds the flux line of a qubit or a coupler.
func (im *importer) quamFlux(z *labstate.Channel, owner node) {
	line := Line{Drives: z.Owner, Stages: quamFilter(z)}
	if im.hasMode(z.Owner) {
		im.quamFluxMap(&line, z, owner)
		im.remarkOnQUAMPort(z, line)
	}
	im.addFlux(z.Line, line)
}

// quamFluxMap takes the parabola that the lab sets its flux pulses by, or else the period of the
// arc.
func (im *importer) quamFluxMap(line *Line, z *labstate.Channel, owner node) {
	hzPerVolt2 := owner.Get("freq_vs_flux_01_quad_term").Number()
	periodVolts := math.Abs(owner.Get("phi0_voltage").Number())
	point := cmp.Or(z.Node.Get("flux_point").Text(), "independent")

	switch {
	case hzPerVolt2 == 0 && periodVolts == 0:
		im.noFluxMap(z, "there is no freq_vs_flux_01_quad_term and no phi0_voltage")
	case z.Volts == 0:
		im.noFluxMap(z, "z leads to no port, whose range it needs (is wiring.json missing?)")
	case point != "independent" && point != "joint":
		im.noFluxMap(z, fmt.Sprintf("the flux_point %q is not the sweet spot", point))
	case z.Node.Has("decouple_offset"):
		im.noFluxMap(z, "a coupler idles at an unknown point of its arc")
	case hzPerVolt2 > 0 && periodVolts == 0:
		im.noFluxMap(z, "its freq_vs_flux_01_quad_term bends upward, as no transmon's does at "+
			"its sweet spot")
	case hzPerVolt2 >= 0:
		im.setArc(line, z, FluxArc{FullScalePhi0: z.Volts / periodVolts}, "phi0_voltage")
	default:
		line.FluxCurveMHz = []float64{0, hzPerVolt2 * z.Volts * z.Volts / 1e6}
		im.remark(z.Owner, "the flux curve takes freq_vs_flux_01_quad_term for Hz/V², about the "+
			"sweet spot")
		im.compareWithPeriod(z.Owner, hzPerVolt2, periodVolts)
	}
}

// compareWithPeriod checks a parabola against the arc of a symmetric SQUID, which starts as
// −(f + EC)·(πV/2V₀)².
func (im *importer) compareWithPeriod(qubit string, hzPerVolt2, periodVolts float64) {
	// Asymmetry, and a period from a short sweep, explain less than this ratio.
	const tolerated = 2

	q := im.Qubits[qubit]
	if periodVolts == 0 || q.FrequencyGHz == 0 {
		return
	}

	bend := math.Pi / (2 * periodVolts)
	ratio := -hzPerVolt2 / ((1e9*q.FrequencyGHz - 1e6*q.AnharmonicityMHz) * bend * bend)
	if ratio > tolerated || ratio < 1.0/tolerated {
		im.remark(qubit, "freq_vs_flux_01_quad_term and phi0_voltage disagree more than twofold, "+
			"so one is stale; the first is taken")
	}
}

// quamFilter returns the taps that the instrument runs, and the line that they were made to undo.
func quamFilter(z *labstate.Channel) []Stage {
	feedforward := z.PortNode.Get("feedforward_filter").Numbers()
	feedback := z.PortNode.Get("feedback_filter").Numbers()
	if isAddress(z.PortNode) {
		feedforward = z.Node.Get("filter_fir_taps").Numbers()
		feedback = z.Node.Get("filter_iir_taps").Numbers()
	}
	if feedforward == nil && feedback == nil {
		return nil
	}

	if feedforward == nil {
		feedforward = []float64{1}
	}
	filter := Stage{
		Kind:           IIR,
		Feedforward:    feedforward,
		Feedback:       feedback,
		SampleRateGSPS: z.RateGSPS,
		Role:           RoleCorrection,
	}
	return []Stage{runByInstrument(filter), filter}
}

// isAddress reports whether a port is given as a list. Only then does QUAM use its channel's taps.
func isAddress(port node) bool { return len(port.Items()) > 0 }

func (im *importer) remarkOnQUAMPort(z *labstate.Channel, line Line) {
	if len(line.Stages) > 0 {
		im.remark(z.Owner, "the instrument runs the flux line's filter taps, so they are not "+
			"applied again")
	}

	channelTaps := len(z.Node.Get("filter_fir_taps").Items()) +
		len(z.Node.Get("filter_iir_taps").Items())
	if channelTaps > 0 && !isAddress(z.PortNode) {
		im.remark(z.Owner, "z's filter_fir_taps and filter_iir_taps are left out, as QUAM "+
			"ignores them on a channel whose port is an object; "+
			"the instrument runs only the port's filters")
	}

	var corrected []string
	for _, key := range []string{"exponential_filter", "high_pass_filter", "crosstalk"} {
		setting := z.PortNode.Get(key)
		if setting.Number() != 0 || len(setting.Items())+len(setting.Keys()) > 0 {
			corrected = append(corrected, key)
		}
	}
	if len(corrected) > 0 {
		im.remark(z.Owner, "the instrument corrects the flux line by its %s, which is taken as "+
			"exact and not applied again", strings.Join(corrected, " and "))
	}
}
