package daemon

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// A qubitRow is a qubit at a glance.
type qubitRow struct {
	Name string
	calibration.Qubit
	// Infidelity and Total are the worst of its one-qubit gates, or 0.
	Infidelity, Total float64
	// Standing is "" if nothing about it needs a person.
	Standing string
}

func qubitRows(s *snapshot, gates []api.Health) (rows []qubitRow) {
	held := map[string]bool{}
	for _, r := range s.Ledger.Reviews {
		held[qubitOf(s.device, r.Key)] = true
	}

	byQubit := gatesOn(s, gates)
	for _, name := range text.Keys(s.device.Qubits) {
		row := qubitRow{Name: name, Qubit: s.device.Qubits[name]}
		if held[name] {
			row.Standing = "held"
		}
		for _, h := range byQubit[name] {
			if word := standing(h); word != api.OK && word != api.Pending && word != api.Waiting {
				row.Standing = word
			}
			if len(s.byName[h.Name].Gate.Qubits) == 1 {
				row.Infidelity = max(row.Infidelity, orZero(h.Infidelity))
				row.Total = max(row.Total, orZero(h.Total))
			}
		}
		rows = append(rows, row)
	}
	return rows
}

// qubitOf returns the qubit that a value of a qubit or a line is about.
func qubitOf(d *calibration.Device, key core.Key) string {
	steps := key.Steps()
	if steps[0] == "lines" {
		return d.Lines[steps[1]].Drives
	}
	return steps[1]
}

type qubitPage struct {
	frame
	Trends []trend
	Rows   gateRows
}

// A reading is one value in one calibration.
type reading struct {
	at           time.Time
	value, sigma float64
}

// A series is the readings of one key, the oldest first.
type series struct {
	label, unit string
	key         core.Key
	readings    []reading
	// held is the value that waits for review, or nil.
	held *reading
}

func (d *Daemon) qubitPage(s *snapshot, r *http.Request) (any, error) {
	name := r.PathValue("name")
	if _, known := s.device.Qubits[name]; !known {
		return nil, core.Missing(fmt.Sprintf("the calibration has no qubit %s; %s",
			text.Excerpt(name), text.Suggest(name, text.Keys(s.device.Qubits))))
	}
	p := qubitPage{frame: d.frame(s, name, "")}
	p.Events = nil
	for _, h := range gatesOn(s, p.Gates)[name] {
		p.Rows = append(p.Rows, gateRow{h, s.pulse(h.Name)})
	}

	all := seriesOf(s.device, name)
	if err := d.readHistory(all, name); err != nil {
		return nil, err
	}
	for _, one := range all {
		for _, review := range s.Ledger.Reviews {
			if review.Key == one.key {
				one.held = new(readingOf(timeOf(review.Time), review.Value))
			}
		}
		if len(one.readings) > 0 {
			t := drawTrend(one, time.Now())
			if readingOf(time.Time{}, s.Ledger.InForce.Values[one.key]).value == 0 {
				t.Latest = "unknown, last " + t.Latest
			}
			p.Trends = append(p.Trends, t)
		}
	}
	return p, nil
}

// seriesOf lists what is worth a plot about a qubit.
func seriesOf(d *calibration.Device, qubit string) []series {
	key := qubitKey(qubit)
	all := []series{
		{label: "Frequency", unit: "GHz", key: key.To("frequency_ghz")},
		{label: "Anharmonicity", unit: "MHz", key: key.To("anharmonicity_mhz")},
		{label: "T1", unit: "µs", key: key.To("t1_us")},
		{label: "T2", unit: "µs", key: key.To("t2_us")},
	}
	for _, name := range text.Keys(d.Lines) {
		if d.Lines[name].Drives == qubit {
			key := core.Key("/lines").To(name).To("full_scale_mhz")
			all = append(all, series{label: "Full scale of " + name, unit: "MHz", key: key})
		}
	}
	for _, c := range d.Couplings {
		if i := slices.Index(c.Between, qubit); i >= 0 {
			key := couplingsKey.To(pairName(c.Between)).To("strength_mhz")
			all = append(all, series{label: "Coupling to " + c.Between[1-i], unit: "MHz", key: key})
		}
	}
	return all
}

// readHistory adds to each series of a qubit a reading for each stored calibration that changed it.
func (d *Daemon) readHistory(all []series, qubit string) error {
	const mostCalibrations = 500
	last := make([]core.Value, len(all))
	return d.store.EachInForce(mostCalibrations, func(at time.Time, body []byte) error {
		var device calibration.Device
		if err := json.Unmarshal(body, &device); err != nil {
			return err
		}

		// Taking a large chip apart is slow, and most of it is of no interest here.
		device.Qubits = map[string]calibration.Qubit{qubit: device.Qubits[qubit]}
		device.Resonators = nil
		device.Couplings = slices.DeleteFunc(device.Couplings, func(c calibration.Coupling) bool {
			return !slices.Contains(c.Between, qubit)
		})
		for name, line := range device.Lines {
			if line.Drives != qubit {
				delete(device.Lines, name)
			}
		}

		values := valuesOf(&device)
		for i := range all {
			value := values[all[i].key]
			if r := readingOf(at, value); value != last[i] && r.value != 0 {
				all[i].readings = append(all[i].readings, r)
			}
			last[i] = value
		}
		return nil
	})
}

func readingOf(at time.Time, v core.Value) reading {
	number, _ := strconv.ParseFloat(v.Text, 64) // an absent one is 0
	return reading{at, number, standardError(v)}
}
