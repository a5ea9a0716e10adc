package optimizer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/optimizer/internal/descent"
)

// The methods.
const (
	// Fourier varies the Fourier coefficients, with ends that are exactly zero and a bound that always holds.
	Fourier = "fourier"
	// COCOA is Algorithm 1 of arXiv 2110.05334, and GRAPE and CRAB are that paper's baselines.
	COCOA = "cocoa"
	GRAPE = "grape"
	CRAB  = "crab"
)

// Settings say how to solve. The zero value of each field is its default.
type Settings struct {
	// Method is [Fourier] by default.
	Method string
	// Step is "gauss-newton", the default of [Fourier]; "adam", the default of the others; "sgd"; or "lbfgs".
	Step string
	// Slots is the paper's N. By default there is one for each sample of the duration.
	Slots int
	// LearningRate is that of Adam and SGD, for variables in units of the amplitude bound.
	LearningRate float64
	// EdgeNS and WindowSlope are the Δt and g of the paper's window: 3% of the duration, and 200.
	EdgeNS, WindowSlope float64

	// GoalInfidelity ends the solve; it is 1e-6 by default.
	GoalInfidelity float64
	// EnoughInfidelity ends the restarts, but not the start that reaches it.
	EnoughInfidelity float64
	// GradientTolerance and MaxIterations end a start.
	GradientTolerance float64
	MaxIterations     int
	// Starts is the most starts to try. By default it depends on the step rule and on the model's size.
	Starts int
	Seed   uint64

	// Start names the first start's pulse: see [Graph.Initial].
	Start string
	// From, if set, is the first start's pulse instead. It may have any number of harmonics or slots.
	From Pulse

	// Workers bounds the goroutines, by default at GOMAXPROCS. It never changes the result.
	Workers int
	// Quantize rounds a drive's samples, in place, to what its DAC plays. Nil is an ideal DAC.
	Quantize func(drive int, samples []complex128) error
	// Progress is called after each iteration, from several goroutines at once.
	Progress func(Progress)
}

// Progress is one iteration of one start. Its infidelity is that of the reduced model.
type Progress struct {
	Start, Starts, Iteration int
	Infidelity               float64
}

const gaussNewton = "gauss-newton"

// A stepRule is a way down, with the defaults that suit it.
type stepRule struct {
	descend    descent.Rule
	iterations int
	starts     int
}

func ruleOf(name string) (stepRule, bool) {
	switch name {
	case gaussNewton:
		return stepRule{descent.GaussNewton, 300, 33}, true
	case "lbfgs":
		return stepRule{descent.LBFGS, 1000, 5}, true
	case "adam":
		return stepRule{descent.Adam, 3000, 3}, true
	case "sgd":
		return stepRule{descent.SGD, 3000, 1}, true
	}
	return stepRule{}, false
}

// learningRate is the best of a scan over the paper's X gate. The slots of COCOA and GRAPE each move the cost far less
// than a Fourier coefficient does, and a sigmoid divides every slope by four.
func (s Settings) learningRate() float64 {
	if s.Step == "sgd" {
		return map[string]float64{Fourier: 0.03, CRAB: 0.5, COCOA: 0.25 * float64(s.Slots), GRAPE: 0.25 * float64(s.Slots)}[s.Method]
	}
	return map[string]float64{Fourier: 0.01, CRAB: 0.03, COCOA: 0.1, GRAPE: 0.1}[s.Method]
}

const maxSlots = 2048

// Check returns what [Graph.Solve] would refuse in these settings, without solving.
func (g *Graph) Check(s Settings) error {
	_, err := g.resolve(s)
	if err == nil && s.From == nil {
		_, err = g.Initial(s.Start, s.Seed)
	}
	return err
}

// resolve checks the settings and fills in every default but Starts.
func (g *Graph) resolve(s Settings) (Settings, error) {
	p := g.problem
	if err := g.checkSolvable(); err != nil {
		return s, err
	}
	if s.Method = cmp.Or(s.Method, Fourier); !slices.Contains([]string{Fourier, COCOA, GRAPE, CRAB}, s.Method) {
		return s, fmt.Errorf("unknown method %q; use fourier, cocoa, grape or crab", s.Method)
	}
	if s.Step == "" {
		if s.Step = "adam"; s.Method == Fourier {
			s.Step = gaussNewton
		}
	}
	rule, ok := ruleOf(s.Step)
	if !ok {
		return s, fmt.Errorf("unknown step rule %q; use gauss-newton, adam, sgd or lbfgs", s.Step)
	}
	if !(min(s.LearningRate, s.EdgeNS, s.WindowSlope, s.GoalInfidelity, s.GradientTolerance) >= 0) || min(s.Slots, s.MaxIterations, s.Starts, s.Workers) < 0 {
		return s, errors.New("a rate, tolerance or count of the solver is negative; leave it out to get the default")
	}
	if s.From != nil {
		if err := g.checkPulse(s.From); err != nil {
			return s, fmt.Errorf("starting pulse: %w", err)
		}
	}
	samples := int(math.Round(p.DurationNS * g.channels[0].SampleRateGSPS))
	s.Slots = cmp.Or(s.Slots, max(min(samples, 512), 2*p.Harmonics+1))
	if s.Method != Fourier && (s.Slots < 2*p.Harmonics+1 || s.Slots > maxSlots) {
		return s, fmt.Errorf("slots is %d; %d harmonics need from %d to %d", s.Slots, p.Harmonics, 2*p.Harmonics+1, maxSlots)
	}
	if s.EdgeNS = cmp.Or(s.EdgeNS, 0.03*p.DurationNS); s.EdgeNS >= p.DurationNS/2 {
		return s, fmt.Errorf("the window's two edges of %g ns leave nothing of %g ns; shorten them", s.EdgeNS, p.DurationNS)
	}
	s.WindowSlope, s.LearningRate = cmp.Or(s.WindowSlope, 200), cmp.Or(s.LearningRate, s.learningRate())
	s.GoalInfidelity, s.GradientTolerance = cmp.Or(s.GoalInfidelity, 1e-6), cmp.Or(s.GradientTolerance, 1e-10)
	s.MaxIterations, s.Workers = cmp.Or(s.MaxIterations, rule.iterations), cmp.Or(s.Workers, runtime.GOMAXPROCS(0))
	return s, nil
}

func (g *Graph) checkSolvable() error {
	if g.problem.Harmonics < 1 {
		return errors.New("harmonics must be at least 1")
	}
	for _, c := range g.channels {
		if c.MaxAmplitude == 0 {
			return fmt.Errorf("line %q has no amplitude bound; set max_amplitude_mhz", c.Line)
		}
		if iq.Peak(c.line.Offset()) > 0.99 {
			return fmt.Errorf("line %q: nulling the mixer's offsets takes all of the DAC's range; they are in units of full scale", c.Line)
		}
	}
	return nil
}
