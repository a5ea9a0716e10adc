// Package starter writes a first job for a calibration.
package starter

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/text"
)

// quoted writes a string, or a list of them, as TOML, whose escapes include JSON's.
func quoted(v any) string {
	data, _ := json.Marshal(v)
	return strings.ReplaceAll(string(data), `","`, `", "`)
}

// Job returns a commented job with an X gate on each qubit that has one drive line.
func Job(d *calibration.Device, source calibration.Source, m awg.Model) (string, error) {
	usable := d.Usable()
	byQubit := map[string][]string{}
	for _, name := range text.Keys(usable.Lines) {
		if line := usable.Lines[name]; line.Kind != calibration.Flux && line.FullScaleMHz > 0 {
			byQubit[line.Drives] = append(byQubit[line.Drives], name)
		}
	}
	qubits := slices.DeleteFunc(text.Keys(usable.Qubits), func(q string) bool { return len(byQubit[q]) != 1 })
	if len(qubits) == 0 {
		return "", errors.New("no known qubit has exactly one drive line; add [lines.NAME] with drives and full_scale_mhz, in an --overlay for a vendor's file")
	}
	var b strings.Builder
	write := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	write("# Paths are relative to this file. \"retune check\" validates it, and \"retune optimize\" solves it.")
	writeSource(write, source)

	rate := rateOn(m, 2.4)
	perInstrument := max(cmp.Or(m.Outputs, 2*len(qubits))/2, 1)
	instrument := func(line int) string { return fmt.Sprint("awg", line/perInstrument+1) }
	for i := 0; i < len(qubits); i += perInstrument {
		if write("\n[instruments.%s]\nmodel = %q  # \"retune models\" lists the others\nsample_rate_gsps = %g", instrument(i), m.Name, rate); m.Driver != "" {
			write(`# address = "TCPIP::192.0.2.%d::INSTR"  # to push pulses to it`, i/perInstrument%200+10)
		}
	}
	write("\n# These outputs are placeholders: set them as the lines are cabled. Add lo_ghz for a fixed local oscillator.\n[wiring]")
	weakestMHz, filtered := math.Inf(1), false
	for i, qubit := range qubits {
		name, first := byQubit[qubit][0], 2*(i%perInstrument)+1
		outputs := fmt.Sprint(first, ", ", first+1)
		if m.Outputs == 1 {
			outputs = "1"
		}
		write("%s = { instrument = %q, outputs = [%s] }", quoted(name), instrument(i), outputs)
		weakestMHz, filtered = min(weakestMHz, usable.Lines[name].FullScaleMHz), filtered || len(usable.Lines[name].Stages) > 0
	}

	// An X gate's mean amplitude is 250 MHz·ns over its length, and a shaped one peaks at about three times that.
	boundMHz := min(40, math.Floor(9*weakestMHz)/10)
	durationNS := 4 * math.Ceil(max(40, 750/boundMHz, 12/rate)/4)
	write("\n# One gate for each qubit, named x_QUBIT. Its neighbours are its spectators.\n[gates.x]\ntarget = \"x\"\nfor_each = \"qubit\"")
	if len(qubits) < len(d.Qubits) {
		write("qubits = %s  # the others are unknown, or lack one drive line", quoted(qubits))
	}
	write("duration_ns = %g\nharmonics = 5  # more give a lower error and a wider spectrum\nmax_amplitude_mhz = %g  # bounds I and Q; half the Rabi frequency", durationNS, boundMHz)
	if m.Outputs == 1 {
		write(`quadratures = "i"  # the instrument has one output`)
	}
	if filtered {
		write("lead_ns = 4  # room for the lines' inverses, before the pulse and after it\ntail_ns = 12")
	}
	write("goal_infidelity = 1e-5  # stop once below this\nmax_infidelity = 1e-3  # deliver nothing above this")
	write("# robust = { gain_percent = 1, frequency_khz = 100 }  # tolerate this much drift")
	return b.String(), nil
}

func writeSource(write func(format string, args ...any), source calibration.Source) {
	write("calibration = %s", quoted(source.Path))
	if source.Overlay != "" {
		write("overlay = %s", quoted(source.Overlay))
	} else {
		write(`# overlay = "lines.toml"  # adds what the calibration lacks: lines' stages, couplings`)
	}
}
