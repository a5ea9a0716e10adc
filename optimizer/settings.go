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
	// Fourier varies the Fourier coefficients, with ends that are exactly zero and a bound that
	// always holds.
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
	// Step is "gauss-newton", the default of [Fourier]; "adam", the default of the others; "sgd";
	// or "lbfgs".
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
	// Starts is the most starts to try. By default it depends on the step rule and on the model's
	// size.
	Starts int
	Seed   uint64

	// Start names the first start's pulse: see [Graph.Initial].
	Start string
	// From, if set, is the first start's pulse instead. It may have any number of harmonics or
	// slots.
	From Pulse

	// Workers bounds the goroutines, by default at GOMAXPROCS. It never changes the result.
	Workers int
	// Quantize rounds a drive's samples, in place, to what its DAC plays. Nil is an ideal DAC.
	Quantize func(drive int, samples []complex128) error
	// Progress is called after each iteration, from several goroutines at once.
	Progress func(Progress)
	// Tracker, if set, is made ready for the solution's samples. With From it saves a replay, and is
	// left for [Tracker.Prepare].
	Tracker *Tracker
}

// Progress is one iteration of one start. Its infidelity is that of the reduced model.
type Progress struct {
	Start, Starts, Iteration int
	Infidelity               float64
}

// The step rules.
const (
	gaussNewton = "gauss-newton"
	lbfgs       = "lbfgs"
	adam        = "adam"
	sgd         = "sgd"
)

// A stepRule is a way down, with the defaults that suit it.
type stepRule struct {
	descend    descent.Rule
	iterations int
	starts     int
}

var stepRules = map[string]stepRule{
	gaussNewton: {descend: descent.GaussNewton, iterations: 300, starts: 33},
	lbfgs:       {descend: descent.LBFGS, iterations: 1000, starts: 5},
	adam:        {descend: descent.Adam, iterations: 3000, starts: 3},
	sgd:         {descend: descent.SGD, iterations: 3000, starts: 1},
}

// learningRate is the best of a scan over the paper's X gate. The slots of COCOA and GRAPE each
// move the cost far less than a Fourier coefficient does, and a sigmoid divides every slope by
// four.
func (s Settings) learningRate() float64 {
	if s.Step != sgd {
		return map[string]float64{Fourier: 0.01, CRAB: 0.03, COCOA: 0.1, GRAPE: 0.1}[s.Method]
	}
	perSlot := 0.25 * float64(s.Slots)
	return map[string]float64{Fourier: 0.03, CRAB: 0.5, COCOA: perSlot, GRAPE: perSlot}[s.Method]
}

const (
	// A Jacobian's cost grows with the square of the slots.
	maxSlots        = 2048
	maxDefaultSlots = 512

	// The paper's window.
	defaultEdgeShare   = 0.03
	defaultWindowSlope = 200

	defaultGoal = 1e-6
	// A gradient below this is roundoff.
	defaultGradientTolerance = 1e-10

	// A start is pulled within the amplitude bound, but one this far outside it is a mistake.
	maxStartOverBound = 1e6
	// Nulling a mixer must leave this share of the DAC's range.
	leastRangeLeft = 0.01
)

// resolve checks the settings and fills in every default but Starts.
func (g *Graph) resolve(s Settings) (Settings, error) {
	if err := g.checkSolvable(); err != nil {
		return s, err
	}
	if err := g.checkStart(s.From); err != nil {
		return s, fmt.Errorf("starting pulse: %w", err)
	}

	s.Method = cmp.Or(s.Method, Fourier)
	if s.Method == Fourier {
		s.Step = cmp.Or(s.Step, gaussNewton)
	}
	s.Step = cmp.Or(s.Step, adam)
	if err := s.check(); err != nil {
		return s, err
	}

	p := g.problem
	if p.NetZero && s.Method != Fourier {
		return s, fmt.Errorf(`net_zero needs method = "fourier": the sigmoids of %q change the area`,
			s.Method)
	}

	leastSlots := 2*p.Harmonics + 1
	samples := int(math.Round(p.DurationNS * g.channels[0].SampleRateGSPS))
	s.Slots = cmp.Or(s.Slots, max(min(samples, maxDefaultSlots), leastSlots))
	if s.Method != Fourier && (s.Slots < leastSlots || s.Slots > maxSlots) {
		return s, fmt.Errorf("slots is %d; %d harmonics need from %d to %d",
			s.Slots, p.Harmonics, leastSlots, maxSlots)
	}

	s.EdgeNS = cmp.Or(s.EdgeNS, defaultEdgeShare*p.DurationNS)
	if s.EdgeNS >= p.DurationNS/2 {
		return s, fmt.Errorf("the window's two edges of %g ns leave nothing of %g ns; shorten them",
			s.EdgeNS, p.DurationNS)
	}

	s.WindowSlope = cmp.Or(s.WindowSlope, defaultWindowSlope)
	s.LearningRate = cmp.Or(s.LearningRate, s.learningRate())
	s.GoalInfidelity = cmp.Or(s.GoalInfidelity, defaultGoal)
	s.GradientTolerance = cmp.Or(s.GradientTolerance, defaultGradientTolerance)
	s.MaxIterations = cmp.Or(s.MaxIterations, stepRules[s.Step].iterations)
	s.Workers = cmp.Or(s.Workers, runtime.GOMAXPROCS(0))
	return s, nil
}

func (s Settings) check() error {
	if !slices.Contains([]string{Fourier, COCOA, GRAPE, CRAB}, s.Method) {
		return fmt.Errorf("unknown method %q; use fourier, cocoa, grape or crab", s.Method)
	}
	if _, known := stepRules[s.Step]; !known {
		return fmt.Errorf("unknown step rule %q; use gauss-newton, adam, sgd or lbfgs", s.Step)
	}

	rates := []float64{s.LearningRate, s.EdgeNS, s.WindowSlope, s.GoalInfidelity, s.GradientTolerance}
	ratesFit := slices.Min(rates) >= 0 && !math.IsInf(slices.Max(rates), 1)
	if !ratesFit || min(s.Slots, s.MaxIterations, s.Starts, s.Workers) < 0 {
		return errors.New("a rate, tolerance or count of the solver is negative or not finite; " +
			"leave it out to get the default")
	}
	return nil
}

func (g *Graph) checkSolvable() error {
	if g.sim == nil {
		return errZeroGraph
	}
	if g.problem.Harmonics < 1 {
		return errors.New("harmonics must be at least 1")
	}

	if g.problem.NetZero && !slices.ContainsFunc(g.channels, func(c channel) bool { return c.flux }) {
		return errors.New("net_zero is for flux lines, and the gate has none; " +
			"remove it, or list one in lines")
	}

	for drive, c := range g.channels {
		if c.MaxAmplitude == 0 {
			return fmt.Errorf("line %q has no amplitude bound; set %s", c.Line, c.boundKey())
		}
		if err := g.sim.CheckFlux(drive, c.MaxAmplitude); err != nil {
			return fmt.Errorf("line %q: %w", c.Line, err)
		}
		if iq.Peak(c.response.Offset()) > 1-leastRangeLeft {
			return fmt.Errorf("line %q: nulling the mixer's offsets takes all of the DAC's range; "+
				"they are in units of full scale", c.Line)
		}
	}
	return nil
}

// checkStart passes a nil pulse.
func (g *Graph) checkStart(start Pulse) error {
	if start == nil {
		return nil
	}
	if err := g.checkPulse(start); err != nil {
		return err
	}

	for i, c := range g.channels {
		if largest := start[i].largestCoefficient(); largest > maxStartOverBound*c.MaxAmplitude {
			return fmt.Errorf("line %q: it has a coefficient of %.3g, and the amplitude bound is "+
				"%g; check the unit", c.Line, largest, c.MaxAmplitude)
		}
	}
	return nil
}
