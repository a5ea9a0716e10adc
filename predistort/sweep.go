package predistort

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"sort"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A curve is a gain that is linear between its points and constant beyond them.
type curve struct {
	ghz  []float64
	gain []complex128
}

func (c curve) at(ghz float64) complex128 {
	i := sort.SearchFloat64s(c.ghz, ghz)
	if i == 0 || i == len(c.ghz) {
		return c.gain[max(i-1, 0)]
	}
	return c.gain[i-1] + scaled(c.gain[i]-c.gain[i-1], (ghz-c.ghz[i-1])/(c.ghz[i]-c.ghz[i-1]))
}

// within returns the points from low to high, and some more on either side.
func (c curve) within(lowGHz, highGHz float64, more int) curve {
	first := max(sort.SearchFloat64s(c.ghz, lowGHz)-more, 0)
	end := min(sort.SearchFloat64s(c.ghz, highGHz)+more, len(c.ghz))
	return curve{c.ghz[first:end], c.gain[first:end]}
}

// swept is a stage measured against frequency, less its bulk delay.
func (l *Line) swept(spec calibration.Stage) (stage, error) {
	if spec.Sweep == nil || len(spec.Sweep.Gain) == 0 {
		return stage{}, errors.New("its file was not read; load the calibration with calibration.Load")
	}
	if err := checkSweep(spec.Sweep); err != nil {
		return stage{}, fmt.Errorf("%s: %w", spec.File, err)
	}
	c := curve{gain: slices.Clone(spec.Sweep.Gain)}
	for _, hz := range spec.Sweep.FrequencyHz {
		c.ghz = append(c.ghz, hz/1e9-l.setup.LOGHz)
	}
	if err := l.checkCoverage(spec, c); err != nil {
		return stage{}, fmt.Errorf("%s: %w", spec.File, err)
	}
	if l.flux || l.setup.Direct {
		c = c.twoSided()
	}
	reach := max(0.5, 4*l.setup.BandwidthGHz)
	delay := c.within(l.setup.offsetGHz()-reach, l.setup.offsetGHz()+reach, 3).arrivalNS()
	for i, ghz := range c.ghz {
		c.gain[i] *= iq.Turn(ghz * delay)
	}
	return stage{filter: bandwise(c.on), sampled: true, delayNS: delay}, nil
}

// twoSided adds the negative frequencies of a real response.
func (c curve) twoSided() curve {
	var both curve
	for i, ghz := range slices.Backward(c.ghz) {
		if ghz > 0 {
			both.ghz, both.gain = append(both.ghz, -ghz), append(both.gain, cmplx.Conj(c.gain[i]))
		}
	}
	return curve{append(both.ghz, c.ghz...), append(both.gain, c.gain...)}
}

func (l *Line) checkCoverage(spec calibration.Stage, c curve) error {
	s := l.setup
	low, high := s.offsetGHz()-s.BandwidthGHz, s.offsetGHz()+s.BandwidthGHz
	if l.flux {
		low = s.BandwidthGHz / 10 // no VNA reaches 0 Hz
	}
	first, last := c.ghz[0], c.ghz[len(c.ghz)-1]
	if first > low || last < high {
		return fmt.Errorf("the sweep covers %.6g to %.6g GHz, and the pulse needs %.6g to %.6g GHz; measure the line over that band",
			first+s.LOGHz, last+s.LOGHz, low+s.LOGHz, high+s.LOGHz)
	}
	band := calibration.Sweep{Gain: c.within(low, high, 1).gain}
	if band.Unmeasured() {
		return fmt.Errorf("this path was never measured: it holds filler values (%.2g) over the pulse's band; measure it, or choose another with path", cmplx.Abs(band.Gain[0]))
	}
	if len(band.Gain) < 4 {
		l.note("%s has only %d points across the pulse's band, so ripple between them is not seen", spec.File, len(band.Gain))
	}
	if spec.Kind == calibration.Touchstone && len(spec.Path) == 3 && spec.Path[1] == spec.Path[2] {
		l.note("%s of %s is a reflection, not a transmission", spec.Path, spec.File)
	}
	return nil
}

// arrivalNS returns the time of the strongest arrival, to a picosecond. Unlike the slope of the phase, it is moved
// neither by an echo nor by a notch, and needs no unwrapping.
func (c curve) arrivalNS() float64 {
	n := len(c.ghz)
	if n < 2 {
		return 0
	}
	spanGHz, weighted := c.ghz[n-1]-c.ghz[0], make([]complex128, n)
	var typicalStepGHz float64
	for i, ghz := range c.ghz {
		width := c.ghz[min(i+1, n-1)] - c.ghz[max(i-1, 0)]
		weighted[i] = scaled(c.gain[i], width*(1.08-0.92*math.Cos(2*math.Pi*(ghz-c.ghz[0])/spanGHz)))
		typicalStepGHz += width * (ghz - c.ghz[max(i-1, 0)]) / (2 * spanGHz)
	}
	// Arrivals repeat every 1/step, and no fridge line is longer than a microsecond.
	periodNS := min(1/typicalStepGHz, 1000)
	binGHz := 1 / (8 * periodNS)
	t := borrow(fastLength(int(2*spanGHz/binGHz) + 2))
	defer t.release()
	for i, ghz := range c.ghz {
		t.data[int((ghz-c.ghz[0])/binGHz+0.5)] += weighted[i]
	}
	t.backward()
	stepNS, best := 1/(binGHz*float64(len(t.data))), 0
	for k := int(-0.1 * periodNS / stepNS); float64(k)*stepNS < 0.9*periodNS; k++ {
		if iq.Abs2(t.data[wrap(k, len(t.data))]) > iq.Abs2(t.data[wrap(best, len(t.data))]) {
			best = k
		}
	}
	strength := func(ns float64) float64 {
		var sum complex128
		for i, ghz := range c.ghz {
			sum += weighted[i] * iq.Turn(ghz*ns)
		}
		return cmplx.Abs(sum)
	}
	ns := float64(best) * stepNS
	for h := stepNS; h > stepNS/100; h /= 4 {
		left, middle, right := strength(ns-h), strength(ns), strength(ns+h)
		if bend := 2*middle - left - right; bend > 0 {
			ns += min(max(h*(right-left)/(2*bend), -h), h)
		}
	}
	return math.Round(ns*1e3) / 1e3
}

// on returns the gain on a band. A damped band gets it through the impulse response, cut to the lags that count.
func (c curve) on(b band) []complex128 {
	if b.damping == 0 {
		gain := make([]complex128, b.count)
		for i := range gain {
			gain[i] = c.at(b.frequencyGHz(i))
		}
		return gain
	}
	const shortestPeriodNS = 2000
	first, last := int(math.Floor(b.firstLagNS/b.lagStepNS)), int(math.Ceil(b.lastLagNS/b.lagStepNS))
	n := fastLength(max(2*(last-first), min(int(shortestPeriodNS/b.lagStepNS), 1<<18)))
	t := borrow(n)
	defer t.release()
	stepGHz := 1 / (float64(n) * b.lagStepNS)
	lowest := int(math.Round(b.frequencyGHz(b.count/2)/stepGHz)) - n/2
	for bin := lowest; bin < lowest+n; bin++ {
		t.data[wrap(bin, n)] = scaled(c.at(float64(bin)*stepGHz), 1/float64(n))
	}
	t.backward()
	taps := make([]complex128, last-first+1)
	for k := range taps {
		taps[k] = t.data[wrap(first+k, n)]
	}
	return tapsGain(b, taps, float64(first)*b.lagStepNS, b.lagStepNS)
}
