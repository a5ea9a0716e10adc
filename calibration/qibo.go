package calibration

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/labstate"
)

// ImportQibo reads the folder of a Qibolab platform, with its calibration.json and
// parameters.json. A qubit keeps its name, and its lines are NAME_drive and NAME_flux.
func ImportQibo(folder string) (*Device, error) { return importStack(folder, labstate.Qibolab) }

func (im *importer) readQibo(state *labstate.State) {
	im.origin.noFrequencies = "no qubit of this platform has a frequency_01, or a drive with a " +
		"frequency; give frequency_ghz and anharmonicity_mhz in an overlay"

	matrix := im.qiboFluxMatrix(state)
	quantaPerVolt := map[string]float64{}

	// Qibocal may list a coupler among the qubits.
	channels := make([]*labstate.Channel, len(state.Qubits))
	for i, q := range state.Qubits {
		quantaPerVolt[q.Name] = matrix.At(i, i)
		isOwner := func(c *labstate.Channel) bool { return c.Owner == q.Name }
		if k := slices.IndexFunc(state.Couplers, isOwner); k >= 0 {
			channels[i] = state.Couplers[k]
			continue
		}

		channels[i] = q.Flux
		im.qiboQubit(state, q)
		if q.Flux != nil {
			im.qiboFlux(q.Flux, q.Node.Get("qubit"), quantaPerVolt[q.Name])
		}
	}

	for _, c := range state.Couplers {
		measured := state.Calibration.Get("single_qubits", c.Owner, "qubit")
		f01Hz := measured.Get("frequency_01").Number()
		f12Hz := measured.Get("frequency_12").Number()
		im.addCoupler(c.Owner, Resonator{
			FrequencyGHz:     f01Hz / 1e9,
			AnharmonicityMHz: im.anharmonicityOf(c.Owner, "frequency_12", f01Hz, f12Hz),
		})
		im.qiboFlux(c, measured, quantaPerVolt[c.Owner])
	}

	im.qiboCouplings(state.Pairs)
	im.qiboCrosstalk(matrix, channels)
}

// measuredValue reads Qibocal's [value, error], or a bare value.
func measuredValue(n node) float64 { return cmp.Or(n.Get("0").Number(), n.Number()) }

func (im *importer) qiboQubit(state *labstate.State, q labstate.Qubit) {
	// Qibocal updates both frequencies at once, so a gap of more than this is a stale value.
	const staleHz = 1e5

	measured := q.Node.Get("qubit")
	f01Hz := measured.Get("frequency_01").Number()
	frequencyHz := f01Hz
	if q.Drive != nil {
		frequencyHz = cmp.Or(q.Drive.FrequencyHz, f01Hz)
	}
	if f01Hz != 0 && math.Abs(frequencyHz-f01Hz) > staleHz {
		im.remark(q.Name, "it is driven at %.9g GHz, which is taken; "+
			"its frequency_01 is %.9g GHz, so that and frequency_12 may be stale",
			frequencyHz/1e9, f01Hz/1e9)
	}

	f12Hz := measured.Get("frequency_12").Number()
	mhz := im.anharmonicityOf(q.Name, "frequency_12", cmp.Or(f01Hz, frequencyHz), f12Hz)
	t2NS := cmp.Or(measuredValue(q.Node.Get("t2_spin_echo")), measuredValue(q.Node.Get("t2")))
	im.addQubit(q.Name, Qubit{
		FrequencyGHz:     frequencyHz / 1e9,
		AnharmonicityMHz: mhz,
		T1US:             measuredValue(q.Node.Get("t1")) / 1e3,
		T2US:             t2NS / 1e3,
	})
	im.hintAtDrive12(state, q, frequencyHz)

	if q.Drive == nil {
		im.origin.noDrive[q.Name] = "parameters.json has no drive channel for it"
		return
	}
	im.addCalibratedDrive(q.Drive, []turn{{"RX", 1}, {"RX90", 0.5}})
	if q.Drive.Node.Get("phase_q").Number() != 0 ||
		cmp.Or(q.Drive.Node.Get("scale_q").Number(), 1) != 1 {
		im.remark(q.Name, "the instrument corrects the mixer, so the mixer is taken as ideal")
	}
}

// hintAtDrive12 points to the channel of the 1-2 transition. Its frequency is not taken, since a
// platform needs one there whether or not it was measured.
func (im *importer) hintAtDrive12(state *labstate.State, q labstate.Qubit, frequencyHz float64) {
	rx12 := state.Root.Get("native_gates", "single_qubit", q.Name, "RX12", "0", "0")
	channel := cmp.Or(rx12.Text(), q.Name+"/drive12")
	drive12Hz := state.Root.Get("configs", channel, "frequency").Number()

	switch mhz := (drive12Hz - frequencyHz) / 1e6; {
	case im.origin.hints[q.Name] != "":
	case drive12Hz != 0 && mhz < 0:
		im.origin.hints[q.Name] = fmt.Sprintf("%s implies %.6g MHz, so if that was measured, "+
			"write anharmonicity_mhz = %.6[2]g", channel, mhz)
	case !state.Calibration.Exists():
		im.origin.hints[q.Name] = "the folder has no calibration.json"
	}
}

// qiboCouplings reads each pair's coupling, in Hz. A pair may be listed in both orders.
func (im *importer) qiboCouplings(pairs []labstate.Pair) {
	const (
		// Below this a coupling cannot be in Hz.
		weakestHz = 1e3
		// The two orders come from two experiments, which agree to a few percent.
		agreement = 0.1
	)

	var order [][2]string
	strengthsHz := map[[2]string][]float64{}
	for _, pair := range pairs {
		key := Coupling{Between: pair.Qubits[:]}.pair()
		if !slices.Contains(order, key) {
			order = append(order, key)
		}

		hz := measuredValue(pair.Node.Get("coupling"))
		if math.Abs(hz) >= weakestHz {
			strengthsHz[key] = append(strengthsHz[key], hz)
		} else if hz != 0 {
			im.remark(pair.Name, "its coupling of %g is too small to be in Hz, and is left out", hz)
		}
	}

	for _, key := range order {
		var meanHz float64
		values := strengthsHz[key]
		for _, hz := range values {
			meanHz += hz / float64(len(values))
		}
		if len(values) > 1 && math.Abs(values[0]-values[1]) > agreement*math.Abs(meanHz) {
			im.remark(key[0]+"-"+key[1],
				"its two orders have couplings of %.4g and %.4g MHz; their mean is taken",
				values[0]/1e6, values[1]/1e6)
		}
		im.addCoupling(key[0], key[1], meanHz/1e6)
	}

	if len(pairs) == 0 && len(im.Qubits) > 1 {
		im.warnUncoupled("this platform")
	}
}
