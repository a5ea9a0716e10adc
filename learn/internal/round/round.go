// Package round reads and writes the two files of a round: experiments.json, which says what to
// play, and counts.csv, which says what was measured.
package round

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
	"example.com/retune/simulator/probe"
)

// Format is the version of experiments.json.
const Format = 1

// A Plan is experiments.json.
type Plan struct {
	Format int `json:"format" toml:"format"`
	// Designed says that retune chose the experiments, so that none of them aliases.
	Designed    bool                `json:"designed,omitempty" toml:"designed"`
	Lines       map[string]Line     `json:"lines" toml:"lines"`
	Waveforms   map[string]Waveform `json:"waveforms" toml:"waveforms"`
	Experiments []Experiment        `json:"experiments" toml:"experiments"`
}

// A Line is how a line's instrument is set for a round.
type Line struct {
	SampleRateGSPS float64 `json:"sample_rate_gsps" toml:"sample_rate_gsps"`
	LOGHz          float64 `json:"lo_ghz,omitempty" toml:"lo_ghz"`
}

// A Waveform is in units of full scale. Q may be empty.
type Waveform struct {
	Line string    `json:"line" toml:"line"`
	I    []float64 `json:"i" toml:"i"`
	Q    []float64 `json:"q,omitempty" toml:"q"`
}

// An Experiment is one sequence from the ground state, and the qubits to read after it.
type Experiment struct {
	ID      string   `json:"id" toml:"id"`
	Shots   int      `json:"shots" toml:"shots"`
	Length  int      `json:"length" toml:"length"`
	Measure []string `json:"measure" toml:"measure"`
	Plays   []Play   `json:"plays" toml:"plays"`
}

// A Play adds a waveform, times exp(i·PhaseRad), to its line from sample Start on.
type Play struct {
	Waveform string  `json:"waveform" toml:"waveform"`
	Start    int     `json:"start" toml:"start"`
	PhaseRad float64 `json:"phase_rad,omitempty" toml:"phase_rad"`
}

// longestNS keeps a mistyped length from filling the memory. It is five lifetimes of a good qubit.
const longestNS = 1e6

// Parse reads experiments.json, and checks it against a calibration. The name is for messages.
func Parse(name string, data []byte, d *calibration.Device) (*Plan, error) {
	doc, err := config.Parse(name, data)
	if err != nil {
		return nil, err
	}

	p := &Plan{}
	if err := config.Bind(p, doc.Tree, nil); err != nil {
		return nil, doc.Locate(err)
	}
	if err := p.validate(d); err != nil {
		return nil, doc.Locate(err)
	}
	return p, nil
}

func unknown[T any](at config.Path, name, what string, known map[string]T) error {
	if _, ok := known[name]; ok {
		return nil
	}
	return at.Errorf(
		"%s is no %s; %s",
		text.Excerpt(name),
		what,
		text.Suggest(name, text.Keys(known)),
	)
}

func (p *Plan) validate(d *calibration.Device) error {
	var root config.Path
	if p.Format != Format {
		return root.To(
			"format",
		).Errorf(
			"it is %d, and this version reads format %d",
			p.Format,
			Format,
		)
	}
	if len(p.Lines) == 0 {
		return root.To("lines").Errorf("there are none; give the sample rate of at least one line")
	}

	for _, name := range text.Keys(p.Lines) {
		at, line := root.To("lines", name), p.Lines[name]
		if err := unknown(at, name, "line of the calibration", d.Lines); err != nil {
			return err
		}
		if !(line.SampleRateGSPS >= 0.01 && line.SampleRateGSPS <= 200) {
			return at.To(
				"sample_rate_gsps",
			).Errorf(
				"it is %g; give the rate in GS/s",
				line.SampleRateGSPS,
			)
		}
		flux := d.Lines[name].Kind == calibration.Flux
		if flux != (line.LOGHz == 0) || line.LOGHz < 0 || line.LOGHz > 100 {
			return at.To("lo_ghz").Errorf("a drive line needs its oscillator's frequency in GHz, " +
				"and a flux line has none")
		}
	}

	for _, name := range text.Keys(p.Waveforms) {
		if err := p.validateWaveform(root.To("waveforms", name), p.Waveforms[name]); err != nil {
			return err
		}
	}

	seen := map[string]bool{}
	for i, e := range p.Experiments {
		at := root.To("experiments", i)
		if e.ID == "" || seen[e.ID] {
			return at.To("id").Errorf("it is missing or used twice; give each experiment its own")
		}
		seen[e.ID] = true
		if err := p.validateExperiment(at, e, d); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) validateWaveform(at config.Path, w Waveform) error {
	if err := unknown(at.To("line"), w.Line, "line of this round", p.Lines); err != nil {
		return err
	}
	if len(w.I) == 0 || (len(w.Q) > 0 && len(w.Q) != len(w.I)) {
		return at.Errorf(
			"it has %d samples of i and %d of q; give as many of each",
			len(w.I),
			len(w.Q),
		)
	}
	if slices.ContainsFunc(
		slices.Concat(w.I, w.Q),
		func(v float64) bool { return math.Abs(v) > 1 },
	) {
		return at.Errorf("a sample is outside ±1; give them in units of full scale")
	}
	return nil
}

func (p *Plan) validateExperiment(at config.Path, e Experiment, d *calibration.Device) error {
	if e.Shots < 1 {
		return at.To("shots").Errorf("it is %d, and must be at least 1", e.Shots)
	}
	for _, qubit := range e.Measure {
		if err := unknown(
			at.To("measure"),
			qubit,
			"qubit of the calibration",
			d.Qubits,
		); err != nil {
			return err
		}
	}

	for i, play := range e.Plays {
		at := at.To("plays", i)
		if err := unknown(at, play.Waveform, "waveform of this round", p.Waveforms); err != nil {
			return err
		}
		w := p.Waveforms[play.Waveform]
		if play.Start < 0 || play.Start+len(w.I) > e.Length {
			return at.Errorf("samples %d to %d lie outside the experiment's length of %d",
				play.Start, play.Start+len(w.I), e.Length)
		}
		if p.Lines[w.Line].SampleRateGSPS != p.rateOf(e) {
			return at.Errorf("the lines of one experiment must have one sample rate")
		}
	}

	if ns := float64(e.Length) / p.rateOf(e); ns < 0 || ns > longestNS {
		return at.To("length").Errorf("%d is outside 0 to 1 ms; give it in samples", e.Length)
	}
	return nil
}

// rateOf returns an experiment's sample rate. To one that plays nothing, it makes no difference.
func (p *Plan) rateOf(e Experiment) float64 {
	if len(e.Plays) == 0 {
		return p.Lines[text.Keys(p.Lines)[0]].SampleRateGSPS
	}
	return p.Lines[p.Waveforms[e.Plays[0].Waveform].Line].SampleRateGSPS
}

// Shots is the sum over the experiments.
func (p *Plan) Shots() int {
	sum := 0
	for _, e := range p.Experiments {
		sum += e.Shots
	}
	return sum
}

// Sequences returns the experiments as the simulator takes them, without readings.
func (p *Plan) Sequences() []probe.Experiment {
	waveforms := map[string]*probe.Waveform{}
	for name, w := range p.Waveforms {
		samples := make([]complex128, len(w.I))
		for k, v := range w.I {
			samples[k] = complex(v, 0)
		}
		for k, v := range w.Q {
			samples[k] += complex(0, v)
		}
		waveforms[name] = &probe.Waveform{
			Line:    w.Line,
			LOGHz:   p.Lines[w.Line].LOGHz,
			Samples: samples,
		}
	}

	sequences := make([]probe.Experiment, len(p.Experiments))
	for i, e := range p.Experiments {
		sequences[i] = probe.Experiment{SampleRateGSPS: p.rateOf(e), Length: e.Length}
		for _, play := range e.Plays {
			sequences[i].Plays = append(sequences[i].Plays, probe.Play{
				Waveform: waveforms[play.Waveform],
				Start:    play.Start,
				PhaseRad: play.PhaseRad,
			})
		}
	}
	return sequences
}

// JSON returns the file, with a line for each waveform and each experiment.
func (p *Plan) JSON() ([]byte, error) {
	data, err := json.Marshal(p)
	if err != nil {
		return nil, fmt.Errorf("encoding a round: %w", err)
	}

	// A quote inside a name is escaped, so these only match the structure.
	for _, start := range []string{`"lines":{`, `"waveforms":{`, `{"line":`, `{"id":`} {
		data = bytes.ReplaceAll(data, []byte(start), []byte("\n"+start))
	}
	return append(data, '\n'), nil
}
