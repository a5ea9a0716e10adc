package labstate

import (
	"math"
	"math/cmplx"
	"strings"
)

// quamPulse samples a pulse as QUAM's class of that name does.
func quamPulse(n Node, c *Channel) Pulse {
	p := Pulse{Node: n, Shape: n.Class(), DurationNS: n.Get("length").Number()}
	gain := cmplx.Rect(1/c.FullScale, n.Get("axis_angle").Number())

	if n.Has("waveform_I") {
		p.Shape = Sampled
		samples := paired(n.Get("waveform_I").Numbers(), n.Get("waveform_Q").Numbers())
		p.DurationNS = float64(len(samples)) / c.RateGSPS
		p.setSamples(samples, gain, c.RateGSPS)
		return p
	}

	shape := quamShape(n, p.DurationNS, 1/c.RateGSPS)
	if shape == nil || !n.Get("amplitude").IsNumber() {
		return p
	}
	envelope := sampled(math.Round(p.DurationNS*c.RateGSPS), func(k float64) complex128 {
		return shape(k / c.RateGSPS)
	})
	p.setSamples(envelope, gain*complex(n.Get("amplitude").Number(), 0), c.RateGSPS)

	detuningGHz := n.Get("detuning").Number() / 1e9
	for k := range p.Samples {
		p.Samples[k] *= cmplx.Rect(1, 2*math.Pi*detuningGHz*float64(k)/c.RateGSPS)
	}
	return p
}

// quamShape returns a pulse's envelope of height 1 against time, or nil for an unknown class.
func quamShape(n Node, lengthNS, stepNS float64) func(ns float64) complex128 {
	lastNS := lengthNS - stepNS

	// DRAG's quadrature is the envelope's slope times this.
	var dragNS float64
	if gapHz := n.Get("anharmonicity").Number() - n.Get("detuning").Number(); gapHz != 0 {
		dragNS = n.Get("alpha").Number() / (2 * math.Pi * gapHz / 1e9)
	}

	switch class := strings.TrimPrefix(n.Class(), "_"); {
	case strings.HasSuffix(class, "SquarePulse"):
		return func(float64) complex128 { return 1 }

	case strings.HasSuffix(class, "DragCosinePulse"):
		return func(ns float64) complex128 {
			sine, cosine := math.Sincos(2 * math.Pi * ns / lastNS)
			return complex((1-cosine)/2, dragNS*math.Pi/lastNS*sine)
		}

	case class == "GaussianPulse", class == "DragGaussianPulse", class == "DragPulse":
		sigma := n.Get("sigma").Number()
		var floor float64
		if n.Get("subtracted").Value != false {
			floor = Gaussian(lastNS/2, sigma)
		}
		return func(ns float64) complex128 {
			offset := ns - lastNS/2
			height := Gaussian(offset, sigma)
			return complex(height-floor, -dragNS*offset/(sigma*sigma)*height)
		}

	case strings.HasPrefix(class, "FlatTop"):
		return flatTop(n, strings.TrimPrefix(class, "FlatTop"), lengthNS, stepNS)
	}
	return nil
}

// flatTop returns a plateau between a rise and its mirror image, which zeros may follow.
func flatTop(n Node, edge string, lengthNS, stepNS float64) func(ns float64) complex128 {
	flatNS := n.Get("flat_length").Number()
	riseNS := math.Floor((lengthNS - flatNS) / 2)
	if strings.HasPrefix(n.Class(), "_") || n.Has("smoothing_length") {
		riseNS = math.Floor(n.Get("smoothing_length").Number() / 2)
	}

	// The first two are half of a symmetric window, and the others run from end to end.
	var rise func(ns float64) float64
	switch edge {
	case "GaussianPulse":
		rise = func(ns float64) float64 { return Gaussian(ns-riseNS+stepNS/2, riseNS/5) }
	case "BlackmanPulse":
		rise = func(ns float64) float64 {
			angle := 2 * math.Pi * ns / (2*riseNS - stepNS)
			return 0.42 - 0.5*math.Cos(angle) + 0.08*math.Cos(2*angle)
		}
	case "CosinePulse":
		rise = func(ns float64) float64 {
			return (1 - math.Cos(math.Pi*ns/max(riseNS-stepNS, stepNS))) / 2
		}
	case "TanhPulse":
		rise = func(ns float64) float64 {
			return (1 + math.Tanh(8*ns/max(riseNS-stepNS, stepNS)-4)) / 2
		}
	default:
		return nil
	}

	return func(ns float64) complex128 {
		fromEnd := min(ns, 2*riseNS+flatNS-stepNS-ns)
		switch {
		case fromEnd < 0:
			return 0
		case fromEnd < riseNS:
			return complex(rise(fromEnd), 0)
		}
		return 1
	}
}
