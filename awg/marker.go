package awg

import (
	"errors"
	"math"
	"slices"
)

// A markerSpan is samples during which the marker is high: from first up to, but not with, end.
type markerSpan struct{ first, end int }

// markerSpans returns a program's in order, with those that touch as one.
func (p Program) markerSpans() (spans []markerSpan, err error) {
	if p.MarkerSamples <= 0 {
		return nil, nil
	}
	startsNS := slices.Sorted(slices.Values(p.MarkerStartsNS))
	if startsNS == nil {
		startsNS = []float64{0}
	}

	for _, ns := range startsNS {
		const roundoff = 1e-6 // of a sample
		at := math.Ceil(ns*p.Instrument.SampleRateGSPS - roundoff)
		if !(at >= 0 && at <= maxSamples) {
			return nil, errors.New("a marker starts outside any record; give times from 0 ns on")
		}

		next := markerSpan{int(at), int(at) + p.MarkerSamples}
		if last := len(spans) - 1; last >= 0 && next.first <= spans[last].end {
			spans[last].end = next.end
		} else {
			spans = append(spans, next)
		}
	}
	return spans, nil
}

// A markerRun is some samples at one level of the marker.
type markerRun struct{ level, first, length int }

// markerRuns returns the marker's levels over a record, which ends low.
func markerRuns(spans []markerSpan, length int) (runs []markerRun) {
	at := 0
	for _, s := range spans {
		if s.first > at {
			runs = append(runs, markerRun{0, at, s.first - at})
		}
		runs = append(runs, markerRun{1, s.first, s.end - s.first})
		at = s.end
	}
	return append(runs, markerRun{0, at, length - at})
}

// markerEnd is the sample after the last at which the marker is high.
func markerEnd(spans []markerSpan) int {
	if len(spans) == 0 {
		return 0
	}
	return spans[len(spans)-1].end
}

// markerPoint is for an instrument whose marker only falls once: at the start of the first span, or
// at its end if it starts with the record.
func (c channel) markerPoint() int {
	switch {
	case len(c.markers) == 0:
		return c.length / 2
	case c.markers[0].first > 0:
		return c.markers[0].first
	}
	return c.markers[0].end
}
