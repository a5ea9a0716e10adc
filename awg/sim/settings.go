package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A domain returns a setting's value in the form that it is given back in, and whether it is
// allowed.
type domain func(string) (string, bool)

func between(low, high float64) domain {
	return func(arg string) (string, bool) {
		v, err := strconv.ParseFloat(arg, 64)
		return strconv.FormatFloat(v, 'G', -1, 64), err == nil && v >= low && v <= high
	}
}

func among(choices ...string) domain {
	return func(arg string) (string, bool) {
		i := slices.IndexFunc(choices, func(choice string) bool {
			return strings.HasPrefix(strings.ToUpper(arg), choice)
		})
		return choices[max(i, 0)], i >= 0
	}
}

func onOff(arg string) (string, bool) {
	value, ok := map[string]string{"ON": "1", "1": "1", "OFF": "0", "0": "0"}[strings.ToUpper(arg)]
	return value, ok
}

// clockRates are kept in single precision, so that a rate comes back a little off.
func clockRates(lowHz, highHz float64) domain {
	// A rate that was given back can be set again, even at the end of the range.
	const slack = 0x1p-23
	return func(arg string) (string, bool) {
		hz, err := strconv.ParseFloat(arg, 64)
		allowed := err == nil && hz >= lowHz*(1-slack) && hz <= highHz*(1+slack)
		return fmt.Sprintf("%.10E", float32(hz)), allowed
	}
}

func (s *state) rates() domain {
	ranges := s.model.RatesGSPS
	return clockRates(1e9*ranges[0][0], 1e9*ranges[len(ranges)-1][1])
}

func (s *state) value(header string, output int) string {
	return cmp.Or(s.values[slot{output, header}], s.initial[header])
}

// setting is a command and its query. After each change, it calls the functions of then.
func (s *state) setting(header string, initial any, allowed domain, then ...func(*call)) []command {
	s.initial[header] = fmt.Sprint(initial)
	return []command{
		on(header+"?", func(c *call) { c.say(s.value(header, c.output)) }),
		on(header, func(c *call) {
			value, ok := allowed(c.text(0))
			if !c.require(ok, errRange) {
				return
			}
			s.values[slot{c.output, header}] = value
			for _, react := range then {
				react(c)
			}
		}),
	}
}
