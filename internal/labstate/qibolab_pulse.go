package labstate

import (
	"math"
	"math/cmplx"
)

// qibolabPulse samples a pulse as Qibolab does.
func qibolabPulse(n Node, rateGSPS float64) Pulse {
	envelope := n.Get("envelope")
	p := Pulse{Node: n, Shape: envelope.Get("kind").Text(), DurationNS: n.Get("duration").Number()}
	count := math.Floor(p.DurationNS * rateGSPS)

	var samples []complex128
	if p.Shape == "custom" {
		p.Shape = Sampled
		i, errI := DecodeNPY(envelope.Get("i_").Text())
		q, errQ := DecodeNPY(envelope.Get("q_").Text())
		if errI == nil && errQ == nil && float64(len(i.Values)) == count {
			samples = paired(i.Values, q.Values)
		}
	} else if shape := qibolabShape(envelope, count); shape != nil {
		samples = sampled(count, shape)
	}

	gain := cmplx.Rect(n.Get("amplitude").Number(), n.Get("relative_phase").Number())
	p.setSamples(samples, gain, rateGSPS)
	return p
}

// qibolabShape returns an envelope against the index of its sample, or nil for an unknown kind.
func qibolabShape(envelope Node, count float64) func(k float64) complex128 {
	value := func(key string, otherwise float64) float64 {
		if n := envelope.Get(key); n.IsNumber() {
			return n.Number()
		}
		return otherwise
	}
	middle := (count - 1) / 2

	switch envelope.Get("kind").Text() {
	case "rectangular":
		return func(float64) complex128 { return 1 }

	case "gaussian", "drag":
		sigma := count * value("rel_sigma", 0)
		beta := value("beta", 0)
		return func(k float64) complex128 {
			height := Gaussian(k-middle, sigma)
			return complex(height, -beta*(k-middle)/(sigma*sigma)*height)
		}

	case "gaussian_square":
		// Each edge is lowered by its value one sample outside the pulse.
		edge := value("risefall", 0)
		sigma := value("sigma", 0)
		floor := Gaussian(edge+0.5, sigma)
		return func(k float64) complex128 {
			fromEnd := min(k, count-1-k)
			if fromEnd >= edge {
				return 1
			}
			return complex((Gaussian(edge-0.5-fromEnd, sigma)-floor)/(1-floor), 0)
		}

	case "exponential":
		fast := count * value("upsilon", 0)
		slow := count * value("tau", 0)
		weight := value("g", 0.1)
		return func(k float64) complex128 {
			return complex((math.Exp(-k/fast)+weight*math.Exp(-k/slow))/(1+weight), 0)
		}

	case "snz":
		half := (count - value("t_idling", 0)) / 2
		step := value("b_amplitude", 0.5)
		return func(k float64) complex128 {
			sign := math.Copysign(1, middle-k)
			switch fromEnd := min(k, count-1-k); {
			case fromEnd < half-1:
				return complex(sign, 0)
			case fromEnd < half:
				return complex(sign*step, 0)
			}
			return 0
		}
	}
	return nil
}
