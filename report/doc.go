// Package report shows what a job does.
//
// [PlotPulse] draws a pulse as it plays under a calibration, [PlotMeasurement] a line's measured
// response, and [PlotComparison] several pulses for one gate. Each returns a figure whose Render
// method encodes it as "svg" or "png".
//
// [Sweep] solves a gate for each value of one key, [ShortestDuration] finds its shortest form, and
// [PlotSweep] draws the result of either.
package report
