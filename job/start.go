package job

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

func (t *Task) settings(graph *optimizer.Graph) (optimizer.Settings, error) {
	g := t.Gate
	s := optimizer.Settings{
		Method:            g.Method,
		Step:              g.Step,
		Slots:             g.Slots,
		LearningRate:      g.LearningRate,
		EdgeNS:            g.EdgeNS,
		WindowSlope:       g.WindowSlope,
		GoalInfidelity:    g.Goal(),
		GradientTolerance: g.GradientTolerance,
		MaxIterations:     g.MaxIterations,
		Starts:            g.Starts,
		Seed:              uint64(g.Seed),
		Quantize: func(drive int, samples []complex128) error {
			return t.routes[drive].AWG.Quantize(samples)
		},
	}

	var err error
	switch start := g.Start.(type) {
	case nil:
	case string:
		if strings.ContainsAny(start, `./\`) {
			s.From, err = t.startFromFile(graph, t.job.resolve(start))
		} else {
			s.Start = start
		}
	default:
		s.From, err = t.startFromTable(graph, start)
	}
	return s, t.locate(config.Path{"start"}.Within(err))
}

// startFromFile reads an earlier result, or the CSV of a gate with one line.
func (t *Task) startFromFile(graph *optimizer.Graph, path string) (optimizer.Pulse, error) {
	if strings.EqualFold(filepath.Ext(path), ".csv") {
		if len(t.routes) != 1 {
			return nil, errors.New(
				`one CSV serves one line; write start = { LINE = "file.csv", … }`)
		}
		e, err := t.startFromCSV(graph, 0, path)
		return optimizer.Pulse{e}, err
	}

	p, err := ReadPulse(path)
	if err != nil {
		return nil, err
	}
	if len(p.Drives) != len(t.routes) {
		return nil, fmt.Errorf("%s has %d line(s) and the gate %d; name a result with as many",
			path, len(p.Drives), len(t.routes))
	}
	return p.Envelopes(), nil
}

// startFromTable reads, for each line, a CSV's name or coefficients as a result has them.
func (t *Task) startFromTable(graph *optimizer.Graph, table any) (optimizer.Pulse, error) {
	var byLine map[string]any
	if err := config.Bind(&byLine, table, nil); err != nil {
		return nil, err
	}

	pulse := make(optimizer.Pulse, len(t.routes))
	for _, line := range text.Keys(byLine) {
		i := slices.Index(t.Gate.Lines, line)
		if i < 0 {
			return nil, config.Path{line}.Errorf("it is none of the gate's lines; %s",
				text.Suggest(line, t.Gate.Lines))
		}

		var given Coefficients
		var err error
		if file, ok := byLine[line].(string); ok {
			pulse[i], err = t.startFromCSV(graph, i, t.job.resolve(file))
		} else if err = config.Bind(&given, byLine[line], nil); err == nil {
			pulse[i] = given.envelope()
		}
		if err != nil {
			return nil, config.Path{line}.Within(err)
		}
	}
	return pulse, nil
}

// startFromCSV takes samples, as a result's CSV holds them, for the envelope that should arrive.
func (t *Task) startFromCSV(
	graph *optimizer.Graph, drive int, path string,
) (e optimizer.Envelope, err error) {
	samples, rate, err := readCSV(path)
	if err != nil {
		return e, err
	}

	g, c := t.Gate, graph.Drives()[drive]
	fullScale := complex(t.fullScale(c.Line), 0)
	for k, v := range samples {
		ns := (float64(k) + 0.5) / rate
		if ns >= g.LeadNS && ns <= g.LeadNS+g.DurationNS {
			e.Slots = append(e.Slots, v*iq.Turn((c.LOGHz-c.CarrierGHz)*ns)*fullScale)
		}
	}

	const cutAtEnds = 2 // samples, which the pulse may cover only in part
	if float64(len(e.Slots)+cutAtEnds) < g.DurationNS*rate || len(e.Slots) == 0 {
		return e, fmt.Errorf("%s ends before the gate's %g ns do; give samples for all of it",
			path, g.DurationNS)
	}
	return e, nil
}
