package job

import (
	"errors"
	"fmt"
	"maps"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// A program can build any of this package's structs by hand, or pass nil for one. The checks here
// turn what would then panic into an error.

var (
	errUnplanned     = errors.New("the task was not planned; take it from Job.Plan")
	errNoCalibration = errors.New("there is no calibration; read one with calibration.Load")
	errNoPulse       = errors.New("there is no pulse; take one from Task.Solve or ReadPulse")
)

// handBuiltName stands in messages for the file of a job that has none. As a path, it makes the
// job's own paths relative to the working folder.
const handBuiltName = "the job"

// file returns the document that the job was read from, or an empty one if it was built by hand.
func (j *Job) file() *config.Document {
	if j == nil || j.doc == nil {
		return &config.Document{Name: handBuiltName}
	}
	return j.doc
}

// checked returns the job as [Parse] would have left it: the job itself if it came from there, and
// otherwise a copy with its instruments resolved. What only a file or a daemon needs is not asked.
func (j *Job) checked() (*Job, error) {
	if j != nil && j.doc != nil {
		return j, nil
	}

	var own Job
	if j != nil {
		own = *j
	}
	own.doc = j.file()
	own.Instruments = maps.Clone(own.Instruments)
	own.Calibration = "given to Plan"
	own.Daemon = defaultPolicy()
	return &own, own.doc.Locate(own.validate())
}

// refuseAll returns a task with the error for each of the job's gates, or one if it has none.
func (j *Job) refuseAll(err error) []*Task {
	if len(j.Gates) == 0 {
		return []*Task{{Err: err}}
	}
	var tasks []*Task
	for _, name := range text.Keys(j.Gates) {
		tasks = append(tasks, &Task{Name: name, Gate: j.Gates[name], Err: err})
	}
	return tasks
}

// planned reports whether the task has a job and a calibration, even if it does not fit them.
func (t *Task) planned() bool { return t != nil && t.job != nil }

// unusable returns why the task can do nothing, or nil.
func (t *Task) unusable() error {
	if t != nil && t.Err != nil {
		return t.Err
	}
	if !t.planned() {
		return errUnplanned
	}
	return nil
}

// check returns an error unless the pulse has samples and a whole envelope for each of its lines.
func (p *Pulse) check() error {
	if p == nil || len(p.Drives) == 0 {
		return errNoPulse
	}
	if len(p.Samples) != len(p.Drives) {
		return fmt.Errorf("the pulse has %d line(s) and samples for %d; read it with ReadPulse",
			len(p.Drives), len(p.Samples))
	}

	for _, d := range p.Drives {
		if err := d.check(); err != nil {
			return fmt.Errorf("line %q: %w", d.Line, err)
		}
		if len(d.Outputs) > 2 {
			return fmt.Errorf("line %q has the outputs %v; give one, or two for I and Q",
				d.Line, d.Outputs)
		}
	}
	return nil
}

// checkFiles returns an error unless the pulse has files, and a name for their folder.
func (p *Pulse) checkFiles() error {
	if p == nil || len(p.Files) == 0 {
		return errNoPulse
	}
	if err := text.CheckName(p.Gate); err != nil {
		return fmt.Errorf("the gate %s: %w", text.Excerpt(p.Gate), err)
	}
	return nil
}

func (c *Correction) check() error {
	if c == nil {
		return errors.New("there is no correction; make one with NewCorrection")
	}
	for i, d := range c.Drives {
		if err := d.check(); err != nil {
			return fmt.Errorf("entry %d of the correction: %w", i+1, err)
		}
	}
	return nil
}

func (c Coefficients) check() error {
	for _, s := range []*Series{c.I, c.Q, (*Series)(c.Flux)} {
		if s != nil && len(s.Amplitude) != len(s.PhaseRad) {
			return fmt.Errorf("a series has %d amplitudes and %d phases; give a phase for each",
				len(s.Amplitude), len(s.PhaseRad))
		}
	}
	return nil
}
