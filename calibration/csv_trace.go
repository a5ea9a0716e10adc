package calibration

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/table"
	"example.com/retune/internal/text"
)

var errNoTimes = errors.New("there is no time column, only values; export with X values")

// sampleInterval returns the seconds between points that an oscilloscope's settings give, or 0.
func sampleInterval(t *table.Table) float64 {
	cells := t.Setting("Sample Interval", "Sampling Interval", "Sample Period", "Sampling Period",
		"Horizontal Interval", "X Increment", "XInc", "HResolution")
	setting := strings.Fields(strings.Join(cells, " "))
	if len(setting) == 0 {
		return sampleRateInterval(t)
	}

	interval, ok := text.Number(setting[0])
	if !ok || !finite(interval) || interval <= 0 {
		return 0
	}
	if unit := unitOf(strings.Join(setting[1:], " ")); nanosecondsPer(unit) > 0 {
		interval *= nanosecondsPer(unit) / 1e9
	}
	return interval
}

// sampleRateInterval is the interval that a rate gives, if that is a bare count a second.
func sampleRateInterval(t *table.Table) float64 {
	// Any lower figure is in a multiple of samples a second.
	const slowest = 1e4

	for _, cell := range t.Setting("Sample Rate", "Sampling Rate") {
		if rate, ok := text.Number(cell); ok && finite(rate) && rate >= slowest {
			return 1 / rate
		}
	}
	return 0
}

// valuesAlone gives a single column the times that the settings above it imply.
func (m *Measurement) valuesAlone(t *table.Table) ([]column, error) {
	interval := sampleInterval(t)
	if interval == 0 {
		return nil, errNoTimes
	}

	values := column{values: t.Columns[0].Values, holds: "value", trace: unnamed, position: 1}
	axis := column{values: make([]float64, len(values.values)), holds: "s"}
	for i := range axis.values {
		axis.values[i] = float64(i) * interval
	}
	m.assume("there is no time column, so the times start at 0 and step by the file's Sample "+
		"Interval, %g s", interval)
	return []column{axis, values}, nil
}

func (m *Measurement) traceOf(s *series, selection Selection) error {
	values := s.parts[0]
	if i := slices.IndexFunc(values.values, isOverflow); i >= 0 {
		return fmt.Errorf("line %d holds %g, which is an instrument's mark for no value; "+
			"measure again within the range", s.table.Lines[i], values.values[i])
	}
	if selection.Columns == "" && hasWord(values.header, "db", "dbm", "dbv", "deg", "ohm", "ohms") {
		m.notALine = fmt.Sprintf("%s is not a linear signal; export volts",
			text.Excerpt(values.header))
		m.fact("%s", m.notALine)
	}
	if selection.Columns == "" && hasWord(values.header, "hz", "khz", "mhz", "ghz") {
		m.notALine = fmt.Sprintf("%s is a frequency, which does not follow a line's signal in "+
			"proportion; convert it to flux or volts, or name it with columns if it does",
			text.Excerpt(values.header))
		m.fact("%s", m.notALine)
	}
	if parameter := parameterIn(values.header); selection.Columns == "" {
		if err := m.checkParameter(parameter, selection.Path != ""); err != nil {
			return err
		}
	}

	timesNS := make([]float64, len(s.axis.values))
	nsPerUnit := nanosecondsPer(s.axis.holds)
	for i, v := range s.axis.values {
		timesNS[i] = v * nsPerUnit
	}

	if stepNS := 1e9 * sampleInterval(s.table); areRounded(timesNS, stepNS) {
		m.assume("the times have too few digits, so they were rebuilt from the first and the "+
			"file's Sample Interval, %.9g ns", stepNS)
		for i := range timesNS {
			timesNS[i] = timesNS[0] + float64(i)*stepNS
		}
	}

	for i, ns := range timesNS {
		if !finite(ns) || i > 0 && !(ns > timesNS[i-1]) {
			return fmt.Errorf("the time of point %d, %g, is not finite or does not rise; "+
				"sort the rows, or save the times with more digits", i+1, s.axis.values[i])
		}
	}

	m.Format = "oscilloscope CSV"
	m.Trace = &Trace{TimeNS: timesNS, Value: values.values}
	m.fact("times in %s", s.axis.holds)
	return nil
}

// areRounded reports whether times step unevenly, and yet are an even grid's that lost digits.
func areRounded(timesNS []float64, stepNS float64) bool {
	const (
		// Steps that are even to this share are left as they are.
		evenEnough = 0.01
		// Instruments write at least four digits, so rounding moves a time by less than this share.
		coarsest = 1e-3
	)

	if stepNS == 0 || len(timesNS) < 2 || !slices.IsSorted(timesNS) {
		return false
	}

	var widest, unevenness, drift float64
	for i := 1; i < len(timesNS); i++ {
		step := timesNS[i] - timesNS[i-1]
		widest = max(widest, step)
		unevenness = max(unevenness, math.Abs(step-stepNS))
		drift = max(drift, math.Abs(timesNS[i]-timesNS[0]-float64(i)*stepNS))
	}

	// Rounding moves a time by less than a unit of the last digit, and no step is less than a unit.
	lastDigitNS := coarsest * max(-timesNS[0], timesNS[len(timesNS)-1])
	if widest > 0 {
		lastDigitNS = min(lastDigitNS, widest)
	}

	// A missing row leaves every later time off by a whole step, and all other steps even.
	evenSteps := 0
	for i := 1; i < len(timesNS); i++ {
		if math.Abs(timesNS[i]-timesNS[i-1]-stepNS) <= evenEnough*stepNS {
			evenSteps++
		}
	}
	hasGap := evenSteps >= len(timesNS)-2 && widest > 1.5*stepNS
	return unevenness > evenEnough*stepNS && drift <= lastDigitNS && !hasGap
}
