package calibration

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
)

// isWhole reports whether a series has both halves of a complex gain.
func (s *series) isWhole() bool {
	has := func(holds ...string) bool {
		return slices.ContainsFunc(holds, func(h string) bool { return s.part(h) != nil })
	}
	return has("re") && has("im") || has("db", "mag") && has("deg", "rad")
}

// completes reports whether two halves would make one sweep, their frequencies aside. They must
// be of one parameter, or both of none.
func (s *series) completes(other *series) bool {
	joined := series{parts: slices.Concat(s.parts, other.parts)}
	return !s.isWhole() && !other.isWhole() && joined.isWhole() &&
		parameterIn(s.name) == parameterIn(other.name)
}

func (s *series) sharesAxis(other *series) bool {
	return s.axis.holds == other.axis.holds && slices.Equal(s.axis.values, other.axis.values)
}

// joinHalves makes one sweep of each two traces that show one parameter's magnitude and phase, or
// its real and imaginary parts. It joins none where there is a choice of partners.
func (m *Measurement) joinHalves(all []*series) []*series {
	partners := func(s *series) []*series {
		return slices.DeleteFunc(slices.Clone(all), func(other *series) bool {
			return !s.completes(other) || !s.sharesAxis(other)
		})
	}

	for i := 0; i < len(all); i++ {
		s := all[i]
		found := partners(s)
		if len(found) != 1 || len(partners(found[0])) != 1 {
			continue
		}

		other := found[0]
		switch parameter := parameterIn(s.name); {
		case parameter != "":
			m.fact("two traces, of %s and of %s, make one %s",
				s.parts[0].holds, other.parts[0].holds, parameter)
			s.name = parameter
		case s.name != other.name:
			m.assume("%s and %s are taken for two views of one parameter", s.name, other.name)
		}
		s.parts = append(s.parts, other.parts...)
		all = slices.DeleteFunc(all, func(each *series) bool { return each == other })
	}
	return all
}

// whyHalf is the error for a series that lacks half of its gain.
func (s *series) whyHalf(all []*series) error {
	for _, other := range all {
		switch {
		case s.completes(other) && !s.sharesAxis(other):
			return fmt.Errorf("the two traces of %s are on different frequencies, so they make "+
				"no sweep; save both from one sweep", s.name)
		case s.completes(other):
			return fmt.Errorf("several traces could be the other half of %s; "+
				"keep one of each, or %s",
				s.name, columnsHelp)
		}
	}

	has, lacks := s.parts[0].holds, "phase"
	switch has {
	case "db":
		has = "dB"
	case "mag":
		has = "magnitude"
	case "re":
		has, lacks = "the real part", "the imaginary part"
	case "im":
		has, lacks = "the imaginary part", "the real part"
	default:
		has, lacks = "phase", "magnitude"
	}
	return fmt.Errorf("%s has only %s, and a line needs %s too; "+
		"export magnitude and phase, or Touchstone",
		s.name, has, lacks)
}

func (m *Measurement) sweepOf(s *series, all []*series, selection Selection) error {
	m.Format = "VNA CSV"
	if err := m.checkParameter(parameterIn(s.name), selection.Path != ""); err != nil {
		return err
	}
	if !s.isWhole() {
		return s.whyHalf(all)
	}

	first, second := s.part("re"), s.part("im")
	if first == nil || second == nil {
		first = cmp.Or(s.part("db"), s.part("mag"))
		second = cmp.Or(s.part("deg"), s.part("rad"))
	}
	if err := m.checkParts(first, second, selection.Columns != ""); err != nil {
		return err
	}

	hz := make([]float64, len(s.axis.values))
	gain := make([]complex128, len(hz))
	hzPerUnit := hertzPer(s.axis.holds)
	for i, v := range s.axis.values {
		hz[i] = v * hzPerUnit
		gain[i] = gainOf(first, second, i)
	}

	for _, c := range []*column{first, second} {
		if c.scale != 1 {
			m.fact("column %d was multiplied by %g, for its unit", c.position, c.scale)
		}
	}
	m.fact("columns: %s", strings.Join([]string{s.axis.holds, first.holds, second.holds}, ", "))
	return m.setSweep(hz, gain)
}

// gainOf returns a row's gain, from its real and imaginary parts or from its size and angle.
func gainOf(first, second *column, row int) complex128 {
	a := first.values[row] * first.scale
	b := second.values[row] * second.scale

	switch first.holds {
	case "re":
		return complex(a, b)
	case "db":
		a = math.Pow(10, a/20)
	}
	if second.holds == "deg" {
		b *= math.Pi / 180
	}
	return cmplx.Rect(a, b)
}

// checkParts refuses values that cannot be what their columns are said to hold.
func (m *Measurement) checkParts(first, second *column, stated bool) error {
	if first.holds == "mag" && slices.Min(first.values) < 0 {
		return errors.New("its magnitudes are negative, so they may be in dB; " + columnsHelp)
	}

	if len(second.values) > 1 && isZero(second.values) && !isZero(first.values) {
		if first.holds == "re" && slices.Min(first.values)*first.scale < -1 {
			return fmt.Errorf("column %d is all zeros and column %d goes below −1, so they hold "+
				"dB or degrees and filler, not real and imaginary parts; "+
				"export magnitude and phase, or Touchstone",
				second.position, first.position)
		}
		m.assume("column %d is all zeros, as is the filler that analyzers write beside a scalar "+
			"format; it was read as it stands, so the line has no phase", second.position)
	}

	if other := wrapsAs(second); other != "" && other != second.holds && !stated {
		return fmt.Errorf("column %d is headed %s, and wraps as a phase in %s does; %s",
			second.position, second.holds, other, columnsHelp)
	}
	return nil
}

// wrapsAs returns the unit in which an angle jumps by a whole turn from one end of its range to
// the other, or "".
func wrapsAs(angle *column) string {
	// A well-sampled phase steps by much less than this share of a turn.
	const slack = 0.15

	if angle.holds != "deg" && angle.holds != "rad" || angle.scale != 1 {
		return ""
	}

	largest := max(slices.Max(angle.values), -slices.Min(angle.values))
	var jump float64
	for i := 1; i < len(angle.values); i++ {
		jump = max(jump, math.Abs(angle.values[i]-angle.values[i-1]))
	}

	for unit, whole := range map[string]float64{"deg": 360, "rad": 2 * math.Pi} {
		const rounding = 1.001
		if largest <= rounding*whole/2 && jump > (1-slack)*whole {
			return unit
		}
	}
	return ""
}
