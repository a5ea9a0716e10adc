package simulator

import (
	"maps"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/simulator/internal/model"
)

// These say when a [Forecast] holds.
const (
	// What the first order leaves out of an amplitude is then some thousandths of it.
	mostDriftRad = 0.1
	// ZZ goes as one over the distance of two transitions, and is taken to stay.
	mostDriftShare = 0.01
	// So are the dressed states, while one of these bounds each change in them. Either leaves the
	// infidelity within about 1e-6.
	mostMixedAmplitude, mostMixedPopulation = 5e-5, 1e-6
)

// driftReachGHz is how far a forecast holds.
func (s *Simulator) driftReachGHz() float64 {
	reachGHz := math.Inf(1)
	for _, cluster := range s.around {
		lateNS := s.windowNS + cluster.crosstalkDelayNS()
		reachGHz = min(reachGHz, mostDriftRad/(2*math.Pi*lateNS))
	}

	qubits := s.setup.allQubits()
	for _, name := range qubits {
		a := s.dressed.Qubits[name]
		for _, other := range model.Neighbours(s.dressed, []string{name}) {
			if slices.Contains(qubits, other) {
				apartGHz := a.FrequencyGHz - s.dressed.Qubits[other].FrequencyGHz
				nearestGHz := min(math.Abs(apartGHz), math.Abs(apartGHz+a.AnharmonicityMHz/1e3))
				reachGHz = min(reachGHz, mostDriftShare*nearestGHz)
			}
		}
	}
	return reachGHz
}

// mayUpset reports whether some drift within the reach changes a mixing too much.
func (f *Forecast) mayUpset(x model.Mixing) bool {
	// A transfer of two excitations moves twice as far. A weaker coupling is roundoff.
	const excitations, leastCouplingGHz = 2, 1e-9

	narrowerGHz := min(excitations*f.reachGHz, math.Abs(x.GapGHz))
	coupled := x.Amplitude*math.Abs(x.GapGHz) > leastCouplingGHz || x.Amplitude > mostMixedAmplitude
	return coupled && !steady(x, -math.Copysign(narrowerGHz, x.GapGHz))
}

// steady reports whether a mixing stays about as it is when its gap widens.
func steady(x model.Mixing, widerGHz float64) bool {
	amplitude := x.AmplitudeAt(widerGHz)
	change := math.Abs(amplitude - x.Amplitude)
	return change < mostMixedAmplitude || change*(x.Amplitude+math.Abs(amplitude)) < mostMixedPopulation
}

// coreUnder returns the core's simulator under a setup, or nil unless that and the samples are the
// forecast's but for drifts.
func (f *Forecast) coreUnder(setup Setup, samples [][]complex128) *Simulator {
	if f == nil || f.setup.Device == nil || setup.check() != nil {
		return nil
	}
	if !sameButDrifts(setup.Device, f.setup.Device, f.reachGHz) {
		return nil
	}

	// Two spectators may have drifted so near that they now share a cluster.
	s, clusters, err := newCore(setup.withDefaults())
	same := func(p model.Patch, c clusterForecast) bool { return slices.Equal(p.Qubits, c.qubits) }
	if err != nil || !slices.EqualFunc(clusters.Around, f.clusters, same) {
		return nil
	}
	s.pairs = f.pairs

	resolved := s.resolvedSetup()
	resolved.Device = f.setup.Device
	driving, err := s.driving(samples)
	if err != nil || !reflect.DeepEqual(resolved, f.setup) || !reflect.DeepEqual(driving, f.driving) {
		return nil
	}
	return s
}

// resolvedSetup returns the setup with the carriers and oscillators that it came to have.
func (s *Simulator) resolvedSetup() Setup {
	setup := s.setup
	setup.Drives = nil
	for _, c := range s.channels {
		c.CarrierOf = ""
		setup.Drives = append(setup.Drives, c.Drive)
	}
	return setup
}

// sameButDrifts reports whether two devices differ only in their qubits' frequencies, and by about
// the reach at most. Bare ones move a little further than the dressed.
func sameButDrifts(a, b *calibration.Device, reachGHz float64) bool {
	moved := *a
	moved.Qubits = maps.Clone(a.Qubits)
	for name, q := range moved.Qubits {
		if math.Abs(q.FrequencyGHz-b.Qubits[name].FrequencyGHz) < 2*reachGHz {
			q.FrequencyGHz = b.Qubits[name].FrequencyGHz
			moved.Qubits[name] = q
		}
	}
	return reflect.DeepEqual(&moved, b)
}

func sameFrame(a, b Frame) bool {
	return maps.Equal(a.VirtualZRad, b.VirtualZRad) &&
		maps.Equal(a.Before, b.Before) && maps.Equal(a.After, b.After)
}

// drifts returns those to some dressed frequencies, by qubit, and whether they are within reach.
func (f *Forecast) drifts(dressed *calibration.Device) (drifts map[string]float64, near bool) {
	drifts = map[string]float64{}
	var lowest, highest float64
	for name, ghz := range f.frequenciesGHz {
		drifts[name] = (dressed.Qubits[name].FrequencyGHz - ghz) / f.reachGHz
		lowest = min(lowest, drifts[name])
		highest = max(highest, drifts[name])
	}

	for _, c := range f.clusters {
		for _, x := range c.collisions {
			if !steady(x, f.reachGHz*floats.Dot(x.Slopes, c.ownDrifts(drifts))) {
				return nil, false
			}
		}
	}
	return drifts, highest-lowest <= 1
}
