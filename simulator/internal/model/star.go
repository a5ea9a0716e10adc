package model

import (
	"fmt"
	"slices"
	"sync"

	"example.com/retune/calibration"
)

// A star is a mode with all that it is coupled to. Its couplers each move its anharmonicity by
// megahertz, and a sum over them would be off by some hundred kilohertz, which a CZ feels.

// This many modes take some ten milliseconds.
const mostStarModes = 13

// stars remembers what each has given, since the gates of a lattice all share theirs.
var stars struct {
	sync.Mutex
	shifts map[string]spec
}

// This many are a lattice of some thousand qubits, in a few megabytes.
const mostStars = 1 << 13

// starShift is [junctionShifts] for a mode with all its neighbours at once. It reports false unless
// the closed form makes that quick.
func starShift(d *calibration.Device, name string) (shift spec, found bool) {
	names := surroundings(d, []string{name})
	isFluxonium := func(name string) bool { return d.Qubits[name].IsFluxonium() }
	if len(names) > mostStarModes || slices.ContainsFunc(names, isFluxonium) {
		return spec{}, false
	}

	key := fmt.Append(nil, d.Hamiltonian, couplingsAmong(d, names))
	for _, name := range names {
		s := specOf(d, name)
		key = fmt.Append(key, s.frequencyGHz, s.anharmonicityGHz, s.resonator, ";")
	}

	stars.Lock()
	shift, found = stars.shifts[string(key)]
	stars.Unlock()
	if found {
		return shift, true
	}

	seen, harmonicGHz, err := observedInClosedForm(d, names)
	if err != nil {
		return spec{}, false
	}
	shift = spec{
		frequencyGHz:     seen[0].frequencyGHz - harmonicGHz[0],
		anharmonicityGHz: seen[0].anharmonicityGHz - specOf(d, name).anharmonicityGHz,
	}

	stars.Lock()
	defer stars.Unlock()
	if stars.shifts == nil || len(stars.shifts) == mostStars {
		stars.shifts = map[string]spec{}
	}
	stars.shifts[string(key)] = shift
	return shift, true
}
