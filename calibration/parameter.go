package calibration

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// parameterName matches S21, S2_1 and S(2,1), their mixed-mode forms such as Sdd21, and Y and Z.
var parameterName = text.Pattern(
	`(?i)(?:^|[^a-z0-9]|\b(?:re|im|db|mag|ang))([syz])([dcs][dcs])?` +
		`(?:(\d)(\d)|[ (\[]?(\d\d?)[ _,](\d\d?))(?:$|[^a-z0-9])`)

// parametersIn returns the network parameters that a text names, spelled as S21, Sdd21 or S10_2.
func parametersIn(s string) (names []string) {
	for {
		at := parameterName().FindStringSubmatchIndex(s)
		if at == nil {
			return names
		}

		part := func(i int) string { return s[max(at[2*i], 0):max(at[2*i+1], 0)] }
		to, from := part(3)+part(5), part(4)+part(6)
		if len(to+from) > 2 {
			to += "_"
		}
		names = append(names, strings.ToUpper(part(1))+strings.ToLower(part(2))+to+from)

		// The character after a name may be the one before the next.
		s = s[max(at[9], at[13]):]
	}
}

// parameterIn returns the first of them, or "".
func parameterIn(s string) string { return append(parametersIn(s), "")[0] }

// isMixedMode reports whether a parameter has a differential or a common mode.
func isMixedMode(parameter string) bool { return strings.ContainsAny(parameter, "dc") }

func isReflection(parameter string) bool {
	ports := strings.TrimLeft(parameter, "SYZdcs")
	to, from, parted := strings.Cut(ports, "_")
	return parted && to == from || len(ports) == 2 && ports[0] == ports[1]
}

const mixedModeHelp = "mixed-mode (differential and common) parameters, which describe no single " +
	"line; export single-ended ones"

// checkParameter keeps another parameter from passing for a line's transmission. One that was
// asked for by name is the user's choice, unless it is no gain at all.
func (m *Measurement) checkParameter(parameter string, askedFor bool) error {
	switch {
	case parameter == "" || parameter == "S21":
	case parameter[0] != 'S':
		return fmt.Errorf("it holds %s, an impedance or an admittance and not a gain; "+
			"export S-parameters, or Touchstone", parameter)
	case askedFor:
	case isMixedMode(parameter):
		return fmt.Errorf("%s is one of the %s", parameter, mixedModeHelp)
	case isReflection(parameter):
		m.notALine = fmt.Sprintf("%s is a reflection, not the transmission of a line; "+
			"measure S21, or write path = %[1]q if it is meant", parameter)
		m.fact("%s is a reflection, so a stage takes it only with path = %[1]q", parameter)
	case !m.arbitrary:
		m.assume("it has no S21, so %s was taken", parameter)
	}
	return nil
}

// isOverflow recognizes SCPI's marks for infinity and for no number, 9.9e37 and 9.91e37.
func isOverflow(v float64) bool { return math.Abs(v) >= 9e37 }

// isConstant reports whether a sweep of several points has one value throughout, which no
// measurement does.
func isConstant(gain []complex128) bool {
	const fewestPoints = 3
	return len(gain) >= fewestPoints && !slices.ContainsFunc(gain, func(g complex128) bool {
		return g != gain[0]
	})
}
