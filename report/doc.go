// Package report shows what a job does: plots of pulses, lines and measurements, sweeps of one gate over a key, and
// comparisons of methods.
package report
