package predistort

import (
	"fmt"
	"hash/maphash"
	"slices"
	"sync"
)

// A kernel is the regularized inverse of some stages.
type kernel struct {
	// taps are in FFT order, and read-only.
	taps []complex128
	// capped says that the cap on its gain acts within the pulse's band.
	capped bool
}

// A kernelKey holds all that a kernel depends on.
type kernelKey struct {
	setup  Setup
	flux   bool
	stages uint64 // a hash of their values and measured data
}

// keptKernels is enough for the lines of the gates that many cores work on at once. A kernel takes
// about 100 kB, and at most 4 MB.
const keptKernels = 16

// recentKernels are the last few that were asked for, the latest last. One re-tune builds each of
// its lines several times, and a chip's lines are often described alike.
var recentKernels struct {
	sync.Mutex
	entries []kernelEntry
}

type kernelEntry struct {
	key    kernelKey
	kernel func() kernel
}

var stageSeed = maphash.MakeSeed()

// kernelOf is [Line.inverseKernel], worked out only if no recent line had the same.
func (l *Line) kernelOf(stages []stage) kernel {
	key := kernelKey{setup: l.setup, flux: l.flux, stages: hashOf(stages)}
	key.setup.Samples = l.enoughTaps() // the window counts only through that
	entry := kernelEntry{key, sync.OnceValue(func() kernel { return l.inverseKernel(stages) })}

	recent := &recentKernels
	recent.Lock()
	at := slices.IndexFunc(recent.entries, func(e kernelEntry) bool { return e.key == key })
	if at >= 0 {
		entry = recent.entries[at]
		recent.entries = slices.Delete(recent.entries, at, at+1)
	} else if len(recent.entries) == keptKernels {
		recent.entries = slices.Delete(recent.entries, 0, 1)
	}
	recent.entries = append(recent.entries, entry)
	recent.Unlock()

	return entry.kernel()
}

// hashOf covers the content of measured data, since a program may change that in place.
func hashOf(stages []stage) uint64 {
	var h maphash.Hash
	h.SetSeed(stageSeed)
	for _, s := range stages {
		spec := s.spec
		if spec.Sweep != nil {
			hashValues(&h, spec.Sweep.FrequencyHz)
			hashValues(&h, spec.Sweep.Gain)
		}
		if spec.Trace != nil {
			hashValues(&h, spec.Trace.TimeNS)
			hashValues(&h, spec.Trace.Value)
		}

		spec.Sweep = nil
		spec.Trace = nil
		fmt.Fprintf(&h, "%#v", spec)
	}
	return h.Sum64()
}

func hashValues[T comparable](h *maphash.Hash, values []T) {
	maphash.WriteComparable(h, len(values))
	for _, v := range values {
		maphash.WriteComparable(h, v)
	}
}
