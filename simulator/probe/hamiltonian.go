package probe

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// A layout says which states and matrix elements a cluster keeps, and where their values lie in
// one flat list. It is chosen once, so that the lists of two calibrations can be subtracted.
//
// With c(t) = ε(t)·exp(2πi·f_LO·t) on each driven mode and y(t) on each flux line,
//
//	H/h = E + Σ [c·A + c*·Aᵀ + |c|²·S] + Σ W(y).
//
// A holds the near-resonant elements of the mode's drive operator. S is diagonal: the second-order
// shift from all others, of which the counter-rotating ones give the Bloch-Siegert shift. W keeps
// the number of excitations: see [spectrum.fluxBlocks]. The list holds E; then A and S for each
// drive; then, for each flux line, the diagonal and the links of W at each point of its table.
type layout struct {
	modes []string
	// levels holds each state's level in each mode. States ascend in their number of excitations,
	// and links in their higher state, so a smaller model is a prefix of each.
	levels                [][]int
	driveLinks, fluxLinks []link
	drives                []driveTerm
	fluxes                []fluxTerm
	size                  int
}

// A link joins two states; low is the one that comes first.
type link struct{ low, high int }

type driveTerm struct {
	mode             int
	elements, shifts int // offsets in the list
}

const (
	// A drive element is resonant within this distance of its mode's frequency. Beyond it, a step
	// would alias.
	resonantGHz = 1.1
	// A drive element below this, next to 1 for the qubit's own, is left out.
	weakestElement = 1e-3
	// A second-order shift is not taken from a transition that is closer than this.
	nearestShiftGHz = 0.2
)

func excitations(levels []int) int {
	sum := 0
	for _, level := range levels {
		sum += level
	}
	return sum
}

// layOut chooses the layout under a calibration, and returns that calibration's values.
func (c *cluster) layOut(d *calibration.Device) ([]float64, error) {
	most := 1
	for _, s := range c.shots {
		most = max(most, c.excitationsFor(s))
	}
	c.findFluxes(d)
	s, err := c.spectrumOf(d)
	if err != nil {
		return nil, err
	}

	c.modes = s.modes
	for mode, name := range s.modes {
		if c.isDriven(d, name) {
			c.drives = append(c.drives, driveTerm{mode: mode})
		}
	}

	states := s.upTo(most)
	tables, err := c.fluxTables(d, s, states)
	if err != nil {
		return nil, err
	}
	c.keepReachable(s, states, tables)

	c.size = len(c.levels)
	for i := range c.drives {
		c.drives[i].elements = c.size
		c.drives[i].shifts = c.size + len(c.driveLinks)
		c.size += len(c.driveLinks) + len(c.levels)
	}
	for i := range c.fluxes {
		c.fluxes[i].table = c.size
		c.size += tablePoints * c.tableWidth()
	}
	return c.fill(s, states, tables)
}

func (c *cluster) isDriven(d *calibration.Device, mode string) bool {
	for line := range maps.Values(d.Lines) {
		if line.Drives == mode && line.Kind != calibration.Flux {
			return true
		}
	}
	return false
}

// upTo returns the states with at most some excitations, in a layout's order.
func (s *spectrum) upTo(most int) []int {
	var states []int
	for state, levels := range s.levels {
		if excitations(levels) <= most {
			states = append(states, state)
		}
	}
	slices.SortFunc(states, func(a, b int) int {
		return cmp.Or(
			excitations(s.levels[a])-excitations(s.levels[b]),
			slices.Compare(s.levels[a], s.levels[b]),
		)
	})
	return states
}

// resonant reports whether the drive of a mode takes one state to the next directly.
func (s *spectrum) resonant(mode, low, high int) bool {
	detuning := s.energiesGHz[high] - s.energiesGHz[low] - s.frequencyGHz(mode)
	return excitations(s.levels[high]) == excitations(s.levels[low])+1 &&
		math.Abs(detuning) < resonantGHz
}

// keepReachable sets the states that the drives and the flux can reach, and their links.
func (c *cluster) keepReachable(s *spectrum, states []int, tables []fluxTable) {
	driven := func(i, j int) bool {
		return slices.ContainsFunc(c.drives, func(t driveTerm) bool {
			strong := math.Abs(s.drive(t.mode).At(states[i], states[j])) > weakestElement
			return strong && s.resonant(t.mode, states[i], states[j])
		})
	}
	mixed := func(i, j int) bool {
		return slices.ContainsFunc(tables, func(t fluxTable) bool { return t.mixes(i, j) })
	}

	var reached []int
	seen := make([]bool, len(states))
	for i, state := range states {
		if s.isComputational(state) {
			reached = append(reached, i)
			seen[i] = true
		}
	}
	for next := 0; next < len(reached); next++ {
		for j := range states {
			low, high := min(reached[next], j), max(reached[next], j)
			if !seen[j] && (driven(low, high) || mixed(low, high)) {
				reached = append(reached, j)
				seen[j] = true
			}
		}
	}
	slices.Sort(reached)

	for high, j := range reached {
		c.levels = append(c.levels, s.levels[states[j]])
		for low, i := range reached[:high] {
			if driven(i, j) {
				c.driveLinks = append(c.driveLinks, link{low, high})
			}
			if mixed(i, j) {
				c.fluxLinks = append(c.fluxLinks, link{low, high})
			}
		}
	}
}

// valuesOf returns another calibration's Hamiltonian in the cluster's layout.
func (c *cluster) valuesOf(d *calibration.Device) ([]float64, error) {
	s, err := c.spectrumOf(d)
	if err != nil {
		return nil, err
	}

	states := s.upTo(excitations(c.levels[len(c.levels)-1]))
	tables, err := c.fluxTables(d, s, states)
	if err != nil {
		return nil, err
	}
	return c.fill(s, states, tables)
}

// fill makes the list of values. The tables' rows are the given states of the spectrum.
func (c *cluster) fill(s *spectrum, states []int, tables []fluxTable) ([]float64, error) {
	values := make([]float64, c.size)
	rows := make([]int, len(c.levels))
	own := make([]int, len(c.levels))
	for i, levels := range c.levels {
		rows[i] = slices.IndexFunc(states, func(state int) bool {
			return slices.Equal(s.levels[state], levels)
		})
		if rows[i] < 0 {
			return nil, fmt.Errorf("two calibrations of %q have different levels", c.qubits)
		}
		own[i] = states[rows[i]]
		values[i] = s.energiesGHz[own[i]]
	}

	for _, t := range c.drives {
		operator := s.drive(t.mode)
		for k, l := range c.driveLinks {
			if s.resonant(t.mode, own[l.low], own[l.high]) {
				values[t.elements+k] = operator.At(own[l.low], own[l.high])
			}
		}
		for i, state := range own {
			values[t.shifts+i] = s.shift(operator, t.mode, state)
		}
	}

	for i, t := range c.fluxes {
		tables[i].write(values[t.table:], rows, c.fluxLinks)
	}
	return values, nil
}

// shift returns how far a drive of 1 GHz at a mode's frequency moves a state, to second order in
// the elements that are not resonant.
func (s *spectrum) shift(operator *mat.Dense, mode, state int) float64 {
	var sum float64
	add := func(low, high int, sign float64) {
		element := operator.At(low, high)
		detuning := s.energiesGHz[high] - s.energiesGHz[low] - s.frequencyGHz(mode)
		if element != 0 && !s.resonant(mode, low, high) && math.Abs(detuning) > nearestShiftGHz {
			sum += sign * element * element / detuning
		}
	}

	for other := range s.levels {
		add(other, state, 1)
		add(state, other, -1)
	}
	return sum
}
