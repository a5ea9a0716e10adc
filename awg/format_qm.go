package awg

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	// A pulse of an OPX lasts a whole number of clock cycles, and at least four.
	qmCycleNS    = 4
	qmShortestNS = 16

	// qmTop is the highest code, as a share of full scale: full scale itself is one code beyond.
	qmTop = 1 - 0x1p-15
)

// encodeQM writes what is merged into a lab's QUA configuration: waveforms, and for each line a
// pulse and its element's operation. Ports, offsets, mixers and frequencies are the lab's, so the
// file has none that a merge could overwrite them with.
func encodeQM(r *record) ([]File, error) {
	type table = map[string]any
	elements := table{}
	pulses := table{}
	waveforms := table{}

	rate := r.Instrument.SampleRateGSPS
	cycles := int(math.Ceil(float64(r.length) / rate / qmCycleNS))
	lengthNS := max(cycles*qmCycleNS, qmShortestNS)

	for line, id := range r.lineIDs {
		channels := r.of(line)
		fullScale := r.qmFullScale(line)
		scaled := func(v float64) float64 { return min(v, qmTop) * fullScale }
		for _, c := range channels {
			c.length = lengthNS * int(rate)
			samples := c.appendList(nil, scaled)
			waveforms[c.id] = table{"type": "arbitrary", "samples": json.RawMessage(samples)}
		}

		parts := table{"single": channels[0].id}
		if len(channels) == 2 {
			parts = table{"I": channels[0].id, "Q": channels[1].id}
		}
		pulse := table{"operation": "control", "length": lengthNS, "waveforms": parts}
		if r.MarkerSamples > 0 {
			pulse["digital_marker"] = r.id
		}
		pulses[id] = pulse

		// QUA refuses an element without ports, so only one that the lab is known to have is named.
		if element := r.stack[r.Waveforms[line].Name].Name; element != "" {
			elements[element] = table{"operations": table{r.id: id}}
		}
	}

	config := table{"version": 1, "pulses": pulses, "waveforms": waveforms}
	if len(elements) > 0 {
		config["elements"] = elements
	}
	if r.MarkerSamples > 0 {
		var levels [][2]int
		for _, run := range markerRuns(r.markers, r.length) {
			ns := math.Ceil(float64(run.first+run.length)/rate) - math.Ceil(float64(run.first)/rate)
			if ns > 0 {
				levels = append(levels, [2]int{run.level, int(ns)})
			}
		}
		// A length of 0 lasts to the end of the pulse.
		if last := len(levels) - 1; levels[last][0] == 0 {
			levels = levels[:last]
		}
		config["digital_waveforms"] = table{r.id: table{"samples": append(levels, [2]int{0, 0})}}
	}

	data, err := json.Marshal(config)
	if err != nil {
		return nil, fmt.Errorf("qm: %w", err)
	}
	return []File{{r.id + ".json", append(data, '\n')}}, nil
}

// qmFullScale is 0.5 V on a baseband port, and 1 on an MW-FEM, which an OPX1000's I and Q are
// taken to be on unless their channel says otherwise.
func (r *record) qmFullScale(line int) float64 {
	w := r.Waveforms[line]
	usual := 0.5
	if r.Instrument.Model == "opx1000" && len(w.Outputs) == 2 {
		usual = 1
	}
	return cmp.Or(r.stack[w.Name].FullScale, usual)
}

// quaSource is a Python module. It is filled with the configuration's file, the operation, and the
// entries of the three tables.
const quaSource = `"""Adds %[1]s to a QUA configuration, and plays it with its virtual Z."""

import json
import warnings
from pathlib import Path

from qm import qua

OPERATION = %[2]q
# By element: the pulse that it plays, and the turn of its frame afterwards, in units of 2 pi.
PULSES = {%[3]s}
TURNS = {%[4]s}
# By element: what its oscillator and its intermediate frequency must add up to.
FREQUENCIES_HZ = {%[5]s}


def add_to(config):
    for section, entries in json.loads(Path(__file__).with_name(%[1]q).read_text()).items():
        if section not in ("version", "elements"):
            config.setdefault(section, {}).update(entries)
    for element, pulse in PULSES.items():
        config["elements"][element].setdefault("operations", {})[OPERATION] = pulse
    for element, wanted in FREQUENCIES_HZ.items():
        played = _frequency_hz(config, config["elements"][element])
        if played and abs(played - wanted) > 1e5:
            warnings.warn(f"{element} plays at {played} Hz, and {OPERATION} was made for {wanted}")


def _frequency_hz(config, element):
    lo = element.get("mixInputs", {}).get("lo_frequency")
    try:
        controller, fem, number = element["MWInput"]["port"]
        port = config["controllers"][controller]["fems"][fem]["analog_outputs"][number]
        lo = port.get("upconverter_frequency")
        lo = lo or port["upconverters"][element["MWInput"].get("upconverter", 1)]["frequency"]
    except KeyError:
        pass  # not on an MW-FEM
    return lo and lo + (element.get("intermediate_frequency") or 0)


def play():
    elements = list(PULSES | TURNS)
    if len(elements) > 1:
        qua.align(*elements)
    for element in PULSES:
        qua.play(OPERATION, element)
    for element, turns in TURNS.items():
        qua.frame_rotation_2pi(turns, element)
    if len(elements) > 1:
        qua.align(*elements)
`

// quaModule writes what a configuration has no place for, or only a lab's own place: the virtual
// Z, and which element plays which pulse.
func (r *record) quaModule() []File {
	// Python reads Go's quoting.
	entry := func(line, value string) string {
		return strconv.QuoteToASCII(cmp.Or(r.stack[line].Name, line)) + ": " + value
	}

	var pulses, turns, frequencies []string
	for line, w := range r.Waveforms {
		pulses = append(pulses, entry(w.Name, strconv.Quote(r.lineIDs[line])))
		if w.LOGHz != 0 {
			frequencies = append(frequencies, entry(w.Name, plain(math.Round(1e9*w.LOGHz))))
		}
	}
	for _, line := range r.turnedLines() {
		turns = append(turns, entry(line, plain(r.stack[line].FrameRad/(2*math.Pi))))
	}

	source := fmt.Appendf(nil, quaSource, r.id+".json", r.id,
		strings.Join(pulses, ", "), strings.Join(turns, ", "), strings.Join(frequencies, ", "))
	return []File{{r.id + "_qua.py", source}}
}
