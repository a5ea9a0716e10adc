package report

import (
	"math"

	"example.com/retune/internal/chart"
)

// The colors of chart's palette that have a fixed meaning here.
const (
	blue      = 0
	vermilion = 1
	green     = 2
	skyBlue   = 5
	black     = 6
)

// The axes that several plots share.
const (
	timeAxis   = "time (ns)"
	offsetAxis = "offset from the carrier (MHz)"
)

// tabulate returns f(0), …, f(count−1).
func tabulate(count int, f func(i int) float64) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = f(i)
	}
	return values
}

// evenlySpaced returns count values, from first on.
func evenlySpaced(first, step float64, count int) []float64 {
	return tabulate(count, func(i int) float64 { return first + float64(i)*step })
}

// decibels converts a ratio of amplitudes. The floor keeps a zero on the page.
func decibels(ratio, floorDB float64) float64 {
	return max(20*math.Log10(ratio), floorDB)
}

func addPoint(series *chart.Series, x, y float64) {
	series.X = append(series.X, x)
	series.Y = append(series.Y, y)
}
