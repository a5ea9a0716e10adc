package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/retune/calibration"
	"example.com/retune/simulator/probe"
)

// A calibration that is far off leaves even the shortest experiments on several fringes. So they
// are first matched on a grid, one value at a time, this far from the given ones.
const (
	farFrequencyGHz     = 0.03
	farAnharmonicityMHz = 60
	farGainShare        = 0.7
	// A grid has this many steps to each side, which resolves the fringes of shortNS.
	gridSteps, shortNS = 30, 200
	// The values depend on each other, so the grids are gone through several times.
	gridPasses = 3
	// Fewer experiments than this match too many values.
	fewestShort = 8
)

// recentredStart fits under a prior that is moved to where the short experiments point. It returns
// nil unless that explains the data.
func (p *problem) recentredStart(ctx context.Context) (*Start, error) {
	moved := *p
	moved.width, moved.perturbations = 1, nil
	for _, qubit := range p.Qubits {
		var err error
		if moved.Given, err = p.matchShort(ctx, moved.Given, qubit); err != nil {
			return nil, err
		}
	}
	moved.givenValues = moved.Given.Values()

	s, err := moved.fitFrom(ctx, nil)
	if err != nil || s.findUnexplained() != nil {
		// The moved prior is only a guess, so a failure under it is none of the fit's.
		return nil, ctx.Err()
	}
	return moved.startAt(s), nil
}

// matchShort returns a device in which a qubit's frequency, anharmonicity and drive strength are
// those that follow its short experiments best.
func (p *problem) matchShort(
	ctx context.Context, d *calibration.Device, qubit string,
) (*calibration.Device, error) {
	experiments, measured := p.shortExperiments(qubit)
	if len(experiments) < fewestShort {
		return d, nil
	}

	reaches := p.reaches(qubit)
	values := map[string]float64{}
	trial := d.WithValues(map[string]float64{
		"qubits." + qubit + ".t1_us": 0, "qubits." + qubit + ".t2_us": 0,
	})
	best := 0.0
	for _, r := range slices.Repeat(reaches, gridPasses) {
		at := trial.WithValues(values)
		for step := -gridSteps; step <= gridSteps && ctx.Err() == nil; step++ {
			value := p.givenValues[r.key] + r.far*float64(step)/gridSteps
			variant := at.WithValues(map[string]float64{r.key: value})
			populations, err := probe.Populations(variant, experiments)
			if err != nil { // a frequency that lands on a neighbour's has no model
				continue
			}

			// An averaged signal may have either sign.
			score := math.Abs(stat.Correlation(populations, measured, nil))
			if score > best {
				best, values[r.key] = score, value
			}
		}
	}
	return d.WithValues(values), ctx.Err()
}

// A reach is how far from the given one a value is looked for.
type reach struct {
	key string
	far float64
}

func (p *problem) reaches(qubit string) []reach {
	all := []reach{{"qubits." + qubit + ".frequency_ghz", farFrequencyGHz}}
	for _, name := range p.Lines {
		if line := p.Given.Lines[name]; line.Drives == qubit && !p.isFlux(name) {
			key := lineKey(name) + ".full_scale_mhz"
			all = append(all, reach{key, farGainShare * line.FullScaleMHz})
		}
	}
	if p.Given.Qubits[qubit].AnharmonicityMHz < -2*farAnharmonicityMHz {
		all = append(all, reach{"qubits." + qubit + ".anharmonicity_mhz", farAnharmonicityMHz})
	}
	return all
}

// shortExperiments returns those that play only on a qubit's drive lines, and what they measured.
func (p *problem) shortExperiments(qubit string) ([]probe.Experiment, []float64) {
	elsewhere := func(play probe.Play) bool {
		line := play.Waveform.Line
		return p.Given.Lines[line].Drives != qubit || p.isFlux(line)
	}

	var experiments []probe.Experiment
	var measured []float64
	for _, point := range p.Data.Points {
		e := p.Data.Experiments[point.experiment]
		own := point.Qubit == qubit && point.kind != second && !point.Held
		if own && busyNS(e) <= shortNS && !slices.ContainsFunc(e.Plays, elsewhere) {
			e.Readings = []probe.Reading{{Qubit: qubit, Level: 1}}
			experiments = append(experiments, e)
			measured = append(measured, point.Value)
		}
	}
	return experiments, measured
}

// busyNS is the time from an experiment's first play to its readout.
func busyNS(e probe.Experiment) float64 {
	first := e.Length
	for _, play := range e.Plays {
		first = min(first, play.Start)
	}
	return float64(e.Length-first) / e.SampleRateGSPS
}
