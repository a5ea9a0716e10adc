// Package job is the job file and the one pipeline from it to files and instruments: plan, solve, sample, verify as
// played, publish. Start with [Load], then [Job.Plan] and [Task.Solve].
package job

import (
	"cmp"
	"path/filepath"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// A Job is a job file. docs/files.md describes each key.
type Job struct {
	Calibration string                    `toml:"calibration"`
	Overlay     string                    `toml:"overlay"`
	Instruments map[string]awg.Instrument `toml:"instruments"`
	// Wiring is by line. The line "*" stands for all others.
	Wiring map[string]Wire `toml:"wiring"`
	Gates  map[string]Gate `toml:"gates"`
	Daemon Policy          `toml:"daemon"`
	Stack  StackDelivery   `toml:"stack"`

	doc *config.Document
}

// A Wire joins a line to an instrument.
type Wire struct {
	Instrument string `toml:"instrument"`
	// Outputs are those of I and Q, or of I alone.
	Outputs []int   `toml:"outputs"`
	LOGHz   float64 `toml:"lo_ghz"`
	// Synthesis is "mixer" (also when empty), or "direct" for one output that plays the carrier.
	Synthesis string `toml:"synthesis" json:",omitempty"`

	// QSign is what Q is multiplied by on its way to the instrument or the control stack: 1, −1,
	// or 0 for that one's default. Port and Channel are the stack's kind of port and its name.
	QSign   int    `toml:"q_sign" json:",omitempty"`
	Port    string `toml:"port" json:",omitempty"`
	Channel string `toml:"channel" json:",omitempty"`
	// PulseClass is the Python class that holds the line's samples in a QUAM state.
	PulseClass string `toml:"pulse_class" json:",omitempty"`
}

const otherLines = "*"

// Load reads and checks a job file. What depends on the calibration is checked by [Job.Plan].
func Load(path string) (*Job, error) {
	data, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is [Load] for a file's content. Paths in it are relative to the given one.
func Parse(path string, data []byte) (*Job, error) {
	doc, err := config.Parse(path, data)
	if err != nil {
		return nil, err
	}
	j := &Job{doc: doc, Daemon: defaultPolicy()}
	if doc.Tree["qubits"] != nil && doc.Tree["gates"] == nil {
		return nil, doc.Locate(config.Path{}.Errorf("it is a calibration, not a job; retune init writes a job for it"))
	}
	if err = config.Bind(j, doc.Tree, nil); err == nil {
		err = j.validate()
	}
	if err != nil {
		return nil, doc.Locate(err)
	}
	return j, nil
}

func (j *Job) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(j.file().Name), path)
}

// Source is where the job's calibration is.
func (j *Job) Source() calibration.Source {
	return calibration.Source{Path: j.resolve(j.Calibration), Overlay: j.resolve(j.Overlay)}
}

func (j *Job) validate() error {
	var root config.Path
	if j.Calibration == "" {
		return root.To("calibration").Errorf(`it is missing; add calibration = "device.toml" at the top`)
	}
	if len(j.Gates) == 0 {
		return root.To("gates").Errorf("there are none; add a [gates.NAME] table")
	}
	for _, name := range text.Keys(j.Instruments) {
		in, err := j.Instruments[name].Resolve()
		if err != nil {
			return root.To("instruments", name).Within(err)
		}
		j.Instruments[name] = in
	}
	for _, line := range text.Keys(j.Wiring) {
		if err := j.validateWire(root.To("wiring", line), line); err != nil {
			return err
		}
	}
	lower := map[string]string{}
	for _, name := range text.Keys(j.Gates) {
		at := root.To("gates", name)
		if err := text.CheckName(name); err != nil {
			return at.Errorf("%w", err)
		}
		if other := lower[strings.ToLower(name)]; other != "" {
			return at.Errorf("it differs from %q only in letter case, so they would share a folder on Windows and macOS; rename one", other)
		}
		lower[strings.ToLower(name)] = name
		if err := j.Gates[name].validate(); err != nil {
			return at.Within(err)
		}
	}
	if err := j.Stack.validate(); err != nil {
		return root.To("stack").Within(err)
	}
	return root.To("daemon").Within(j.Daemon.validate())
}

func (j *Job) validateWire(at config.Path, line string) error {
	w := j.Wiring[line]
	if err := w.validateSynthesis(at); err != nil {
		return err
	}
	if err := w.validateForStack(at, line); err != nil {
		return err
	}
	in, ok := j.Instruments[w.Instrument]
	switch {
	case !ok:
		return at.To("instrument").Errorf("%s is no instrument of this job; %s", text.Excerpt(w.Instrument), text.Suggest(w.Instrument, text.Keys(j.Instruments)))
	case w.LOGHz < 0 || w.LOGHz > 100:
		return at.To("lo_ghz").Errorf("it is %g; give the oscillator's frequency in GHz", w.LOGHz)
	case line == otherLines && (in.Address != "" || w.Outputs != nil):
		return at.Errorf("it stands for many lines, so it takes no outputs and no instrument with an address; wire those line by line")
	case line == otherLines:
		return nil
	}
	if err := in.CheckOutputs(w.Outputs); err != nil {
		return at.To("outputs").Errorf("%w", err)
	}
	return nil
}

func valueOr(v *float64, otherwise float64) float64 { return *cmp.Or(v, &otherwise) }
