package daemon

import (
	"errors"
	"fmt"
	"path/filepath"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/job"
)

// The keys of what has no table of its own. The last two are large, and change seldom.
const (
	summaryKey = "summary"
	trustedKey = "trusted"
	fileKey    = "file"
)

type summary struct {
	InForce     int64                      `json:"in_force"`
	Held        int64                      `json:"held"`
	Reviews     []core.Review              `json:"reviews"`
	LastReview  int64                      `json:"last_review"`
	Holds       []core.Hold                `json:"holds"`
	Oscillators map[string]core.Oscillator `json:"oscillators"`
	Tuneups     map[int64]core.Tuneup      `json:"tuneups"`
	Approved    []string                   `json:"approved,omitempty"`
}

func summaryOf(s core.Saved) summary {
	return summary{
		InForce:     s.Ledger.InForce.ID,
		Held:        s.Ledger.HeldID,
		Reviews:     s.Ledger.Reviews,
		LastReview:  s.Ledger.LastReview,
		Holds:       s.Holds,
		Oscillators: s.Oscillators,
		Tuneups:     s.Tuneups,
		Approved:    s.Approved,
	}
}

// restore sets the first state from the database, and makes the published files match it.
func (d *Daemon) restore(j *job.Job) error {
	if err := d.upgrade(j); err != nil {
		return fmt.Errorf("bringing the state database up to date: %w", err)
	}
	saved, err := d.load()
	if err != nil {
		return err
	}
	state, err := core.Restore(coreJob(j), saved, d.revision)
	if err != nil {
		return err
	}

	d.written.saved = saved
	d.current.Store(&snapshot{planned: &planned{job: j}, replaced: make(chan struct{})})
	d.show(state, nil)
	for name := range saved.Gates {
		atomicfile.Sweep(filepath.Join(d.options.Out, name))
	}
	lost, _ := d.lostFiles(d.snapshot(), nil)
	return d.observe(lost...)
}

func (d *Daemon) load() (saved core.Saved, err error) {
	var kept summary
	ledger := &saved.Ledger
	err = errors.Join(
		d.store.Get(summaryKey, &kept),
		d.store.Get(trustedKey, &ledger.Trusted),
		d.store.Get(fileKey, &ledger.File),
	)
	if err != nil {
		return saved, err
	}
	ledger.HeldID = kept.Held
	ledger.Reviews = kept.Reviews
	ledger.LastReview = kept.LastReview
	saved.Holds = kept.Holds
	saved.Oscillators = kept.Oscillators
	saved.Tuneups = kept.Tuneups
	saved.Approved = kept.Approved

	if ledger.LastCalibration, saved.LastTuneup, err = d.store.LastIDs(); err != nil {
		return saved, err
	}
	if saved.Gates, err = d.store.Gates(); err != nil || kept.InForce == 0 {
		return saved, err
	}

	c, device, err := d.calibration(kept.InForce)
	if err != nil {
		return saved, err
	}
	ledger.InForce = core.Calibration{
		ID:      c.ID,
		Time:    core.Micros(c.Time.UnixMicro()),
		Trigger: c.Trigger,
		Values:  valuesOf(device),
	}
	return saved, nil
}

// calibration reads one from the history.
func (d *Daemon) calibration(id int64) (api.Calibration, *calibration.Device, error) {
	d.largeParses <- struct{}{} // it may have large files
	defer func() { <-d.largeParses }()

	c, err := d.store.Calibration(id)
	if err != nil {
		return api.Calibration{}, nil, err
	}
	device, err := calibration.Parse(fmt.Sprint("stored calibration ", id), c.Body,
		fromMap(c.Files))
	return c.Calibration, device, err
}

// revision reads a pulse from the history.
func (d *Daemon) revision(gate string, number int64) (*core.Pulse, error) {
	stored, files, baseFiles, err := d.store.Revision(gate, number)
	if err != nil {
		return nil, err
	}
	pulse, err := job.DecodePulse(fromMap(files))
	base := pulse
	if err == nil && len(baseFiles) > 0 {
		base, err = job.DecodePulse(fromMap(baseFiles))
	}
	if err != nil {
		return nil, fmt.Errorf("revision %d of %q in the state database: %w", number, gate, err)
	}

	p := corePulse(pulse, base)
	p.Number = number
	p.Time = core.Micros(stored.Time.UnixMicro())
	p.Trigger = stored.Trigger
	p.Calibration = stored.Calibration
	p.Basis = core.Basis{Recipe: stored.Recipe, Device: stored.Device}
	p.Infidelity = stored.Infidelity
	p.Footing = stored.Footing
	return &p, nil
}

func filesOf(p *job.Pulse) map[string][]byte {
	files := map[string][]byte{}
	for _, f := range p.Files {
		files[f.Name] = f.Data
	}
	return files
}

func addRevision(tx *store.Tx, p *core.Pulse) {
	stored := store.Revision{
		Revision: api.Revision{
			Number:      p.Number,
			Time:        timeOf(p.Time),
			Trigger:     p.Trigger,
			Calibration: p.Calibration,
			Infidelity:  p.Infidelity,
		},
		Recipe:  p.Basis.Recipe,
		Device:  p.Basis.Device,
		Footing: p.Footing,
	}
	var base map[string][]byte
	if p.Corrected {
		base = filesOf(uncorrected(p))
	}
	tx.AddRevision(p.Gate, stored, filesOf(played(p)), base)
}
