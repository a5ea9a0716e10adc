package daemon

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"

	"example.com/retune/internal/text"
)

// The plotting area within a trend's SVG, which is 360 by 170.
const trendLeft, trendRight, trendTop, trendBottom = 70, 350, 10, 145

// A trend is a series as an SVG draws it.
type trend struct {
	Label, Unit string
	// Latest and Held are the value in force and the one under review, with their standard errors.
	Latest, Held string
	From, To     string
	// Steps is the path of the value in force.
	Steps  string
	Points []trendPoint
	Ticks  []trendTick
}

// A trendPoint has an error bar from Low to High if those differ.
type trendPoint struct {
	X, Y, Low, High float64
	Title           string
	Held            bool
}

type trendTick struct {
	Y     float64
	Label string
}

func (r reading) String() string { return text.WithError(r.value, r.sigma) }

func drawTrend(s series, now time.Time) trend {
	latest := s.readings[len(s.readings)-1]
	start := s.readings[0].at
	t := trend{Label: s.label, Unit: s.unit, Latest: latest.String(), From: when(start), To: "now"}
	readings := s.readings
	if s.held != nil {
		t.Held = s.held.String()
		readings = append(readings, *s.held)
	}

	low, high := latest.value, latest.value
	for _, r := range readings {
		low, high = min(low, r.value-r.sigma), max(high, r.value+r.sigma)
	}
	margin := 0.1 * (high - low)
	if margin == 0 {
		margin = 1e-3 * math.Abs(high)
	}
	low, high = low-margin, high+margin

	tenths := func(v float64) float64 { return math.Round(10*v) / 10 }
	x := func(at time.Time) float64 {
		const inset = 8
		share := float64(at.Sub(start)) / float64(max(now.Sub(start), time.Millisecond))
		return tenths(trendLeft + inset + share*(trendRight-trendLeft-2*inset))
	}
	y := func(v float64) float64 { return tenths(trendBottom - (v-low)/(high-low)*(trendBottom-trendTop)) }

	for _, tick := range (plot.DefaultTicks{}).Ticks(low, high) {
		if !tick.IsMinor() {
			t.Ticks = append(t.Ticks,
				trendTick{y(tick.Value), strconv.FormatFloat(tick.Value, 'g', 9, 64)})
		}
	}
	t.Steps = fmt.Sprintf("M%v %v", x(start), y(readings[0].value))
	for i, r := range readings {
		held := i == len(s.readings)
		if !held {
			t.Steps += fmt.Sprintf("H%vV%v", x(r.at), y(r.value))
		}
		t.Points = append(t.Points, trendPoint{
			X:     x(r.at),
			Y:     y(r.value),
			Low:   y(r.value - r.sigma),
			High:  y(r.value + r.sigma),
			Title: fmt.Sprintf("%s: %s %s", when(r.at), r, s.unit),
			Held:  held,
		})
	}
	t.Steps += fmt.Sprint("H", trendRight)
	return t
}
