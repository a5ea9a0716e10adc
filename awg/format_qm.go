package awg

import (
	"encoding/json"
	"fmt"
	"strconv"
)

// encodeQM writes a whole configuration: one element for each line, whose operation is named after the program.
func encodeQM(r *record) ([]File, error) {
	type table = map[string]any
	const controller = "con1"
	outputs, elements, pulses, waveforms, mixers := table{}, table{}, table{}, table{}, table{}
	for line, id := range r.lineIDs {
		channels, hz := r.of(line), 1e9*r.Waveforms[line].LOGHz
		for _, c := range channels {
			outputs[strconv.Itoa(c.output)] = table{"offset": json.RawMessage("0.0")}
			// Full scale is ±0.5 V, and +0.5 V itself is one code beyond the range.
			waveforms[c.id] = table{"type": "arbitrary", "samples": json.RawMessage(c.appendList(nil, func(v float64) float64 { return min(v/2, 0.5-0x1p-16) }))}
		}
		pulse := table{"operation": "control", "length": r.length, "waveforms": table{"single": channels[0].id}}
		element := table{"operations": table{r.id: id}, "singleInput": table{"port": []any{controller, channels[0].output}}}
		if len(channels) == 2 {
			pulse["waveforms"] = table{"I": channels[0].id, "Q": channels[1].id}
			mixers[id] = []table{{"intermediate_frequency": 0, "lo_frequency": hz, "correction": json.RawMessage("[1.0,0.0,0.0,1.0]")}}
			element = table{"operations": element["operations"], "intermediate_frequency": 0, "mixInputs": table{
				"I": []any{controller, channels[0].output}, "Q": []any{controller, channels[1].output}, "lo_frequency": hz, "mixer": id,
			}}
		}
		if r.MarkerSamples > 0 {
			pulse["digital_marker"] = r.id
		}
		elements[id[len(r.id)+1:]], pulses[id] = element, pulse
	}
	config := table{"version": 1, "controllers": table{controller: table{"analog_outputs": outputs}}, "elements": elements, "pulses": pulses, "waveforms": waveforms, "mixers": mixers}
	if r.MarkerSamples > 0 {
		config["digital_waveforms"] = table{r.id: table{"samples": [][2]int{{1, r.MarkerSamples}, {0, 0}}}}
	}
	data, err := json.Marshal(config)
	if err != nil {
		return nil, fmt.Errorf("qm: %w", err)
	}
	return []File{{r.id + ".json", append(data, '\n')}}, nil
}
