package model

import (
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
)

// The couplers of one qubit repel each other through it, by up to megahertz, and that ends as soon
// as flux moves one away. No small model has all of them, so under flux each takes its resonators
// at their bare frequencies, and only its qubits at their dressed ones.

// withBareResonators returns a device with the dressed one's qubits, and the resonators among some
// modes at their bare frequencies. It returns nil if none give the measured ones.
func withBareResonators(given, dressed *calibration.Device, names []string) *calibration.Device {
	bare := given
	if given.Frequencies != calibration.Bare {
		bare = undressed(given, names)
	}
	if bare == nil {
		return nil
	}

	mixed := *dressed
	mixed.Resonators = bare.Resonators
	return &mixed
}

// undressed is the inverse of [Dressed] for the frequencies of some modes alone, or nil.
func undressed(d *calibration.Device, names []string) *calibration.Device {
	bare := *d
	bare.Frequencies = calibration.Bare
	bare.Qubits = maps.Clone(d.Qubits)
	bare.Resonators = maps.Clone(d.Resonators)
	bare.Couplings = slices.DeleteFunc(slices.Clone(d.Couplings), func(c calibration.Coupling) bool {
		return !slices.Contains(names, c.Between[0]) || !slices.Contains(names, c.Between[1])
	})

	// What the junctions add is small, and hardly depends on the frequencies.
	seen, err := Dressed(&bare, names)
	if err != nil {
		return nil
	}
	wantedGHz := normalModesGHz(&bare, names)
	for i, name := range names {
		wantedGHz[i] += frequencyGHz(d, name) - frequencyGHz(seen, name)
	}

	for range undressRounds {
		var largestMiss float64
		for i, ghz := range normalModesGHz(&bare, names) {
			setFrequency(&bare, names[i], frequencyGHz(&bare, names[i])+wantedGHz[i]-ghz)
			largestMiss = max(largestMiss, math.Abs(wantedGHz[i]-ghz))
		}
		if largestMiss < tolerableGHz {
			return &bare
		}
	}
	return nil
}

func frequencyGHz(d *calibration.Device, name string) float64 {
	return d.Qubits[name].FrequencyGHz + d.Resonators[name].FrequencyGHz
}

func anharmonicityGHz(d *calibration.Device, name string) float64 {
	return (d.Qubits[name].AnharmonicityMHz + d.Resonators[name].AnharmonicityMHz) / 1e3
}

func setFrequency(d *calibration.Device, name string, ghz float64) {
	if q, isQubit := d.Qubits[name]; isQubit {
		q.FrequencyGHz = ghz
		d.Qubits[name] = q
		return
	}
	r := d.Resonators[name]
	r.FrequencyGHz = ghz
	d.Resonators[name] = r
}

// pinResonators keeps a space's at their bare frequencies, but for what the modes outside it push
// each by, one at a time.
func (s *space) pinResonators(d *calibration.Device, names []string) {
	for i, name := range names {
		if !s.specs[i].resonator {
			continue
		}
		s.specs[i].pinned = true

		qubits, resonators := coupledTo(d, []string{name})
		for _, other := range slices.Concat(qubits, resonators) {
			if !slices.Contains(names, other) {
				pair := []string{name, other}
				s.specs[i].frequencyGHz += normalModesGHz(d, pair)[0] - frequencyGHz(d, name)
			}
		}
	}
}
