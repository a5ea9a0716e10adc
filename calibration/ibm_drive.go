package calibration

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/labstate"
)

// ibmDrive adds a qubit's line, and compares its strength with that of the backend's own X gate.
func (im *importer) ibmDrive(b backend, n int) {
	// Where x is given as samples, the two agree to 0.1%.
	const agreement = 0.01

	qubit, line := fmt.Sprint("q", n), fmt.Sprint("d", n)
	gate, areaNS := b.xArea(n)

	// omegad is the Rabi rate at full scale, which is twice |ε|.
	fullScaleMHz := math.Abs(b.variableMHz("omegad%d", n)) / 2
	if fullScaleMHz == 0 {
		im.addDrive(line, qubit, areaNS, "no configuration beside the properties gives omegad")
		if areaNS > 0 {
			im.remark(qubit, "there is no omegad, so the drive's strength is taken from the "+
				"defaults' %s", gate)
		}
		return
	}
	if cause := im.addLine(line, Line{Drives: qubit, FullScaleMHz: fullScaleMHz}); cause != "" {
		im.origin.noDrive[qubit] = cause
		return
	}

	overridden := func(d *Device) bool { return d.Lines[line].FullScaleMHz != fullScaleMHz }
	if areaNS == 0 {
		im.remarkUntil(overridden, "", "full_scale_mhz is from omegad, so pulses may be 13.5%% "+
			"weak: IBM's own X gate gives 0.865 of it wherever that gate is parametric; "+
			"put the defs file beside the properties to compare")
		return
	}

	gateMHz := xAreaMHzNS / areaNS
	if ratio := gateMHz / fullScaleMHz; math.Abs(ratio-1) > agreement {
		effect := "weak"
		if ratio > 1 {
			effect = "strong"
		}
		im.remarkUntil(overridden, qubit, "full_scale_mhz is %.3g from omegad, and %.3g by the "+
			"defaults' %s, so pulses may be %.1f%% %s; which shape the hardware played is not "+
			"known",
			fullScaleMHz, gateMHz, gate, 100*math.Abs(ratio-1), effect)
	}
}

// xArea returns the area of an X gate by the backend's x or sx, in ns of full scale, or 0.
func (b backend) xArea(qubit int) (gate string, areaNS float64) {
	// dt is in ns in files, and in seconds when dumped from Python.
	const shortestNS = 1e-3
	dtNS := b.configuration.Get("dt").Number()
	if dtNS < shortestNS {
		dtNS *= 1e9
	}

	commands := b.defaults.Get("cmd_def").Items()
	for _, t := range []turn{{"x", 1}, {"sx", 0.5}} {
		i := slices.IndexFunc(commands, func(command node) bool {
			return command.Raw("name") == t.operation &&
				slices.Equal(command.Get("qubits").Numbers(), []float64{float64(qubit)})
		})
		if i < 0 {
			continue
		}

		var sum complex128
		for _, step := range commands[i].Get("sequence").Items() {
			if step.Get("ch").Text() == fmt.Sprint("d", qubit) {
				sum += b.sumOfSamples(step)
			}
		}
		if size := cmplx.Abs(sum); size > 0 && finite(size) {
			return t.operation, size * dtNS / t.share
		}
	}
	return "", 0
}

// ibmComplex reads [re, im], or a real number.
func ibmComplex(n node) complex128 {
	return complex(cmp.Or(n.Get("0").Number(), n.Number()), n.Get("1").Number())
}

// sumOfSamples is that of one step of a gate: a parametric pulse, or one from the library.
func (b backend) sumOfSamples(step node) (sum complex128) {
	if step.Get("name").Text() != "parametric_pulse" {
		pulse := byName(b.defaults.Get("pulse_library"))[step.Get("name").Text()]
		for _, sample := range pulse.Get("samples").Items() {
			sum += ibmComplex(sample)
		}
		return sum
	}

	parameters := step.Get("parameters")
	count := parameters.Get("duration").Number()
	switch step.Get("pulse_shape").Text() {
	case "constant":
		sum = complex(count, 0)
	case "drag", "gaussian":
		// Qiskit lowers the Gaussian to 0 one sample outside the pulse, and restores its height.
		sigma := parameters.Get("sigma").Number()
		floor := labstate.Gaussian(count/2+1, sigma)
		area := sumOver(count, func(k float64) float64 {
			return labstate.Gaussian(k+0.5-count/2, sigma) - floor
		})
		sum = complex(area/(1-floor), 0)
	}
	return sum * ibmComplex(parameters.Get("amp"))
}

// sumOver adds a pulse's samples. It returns 0 for a pulse that is too long to be a gate.
func sumOver(count float64, sample func(k float64) float64) (sum float64) {
	const longestGate = 1e5
	for k := 0.0; k < count && count <= longestGate; k++ {
		sum += sample(k)
	}
	return sum
}
