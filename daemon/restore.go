package daemon

import (
	"fmt"
	"io/fs"
	"path/filepath"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/job"
)

// kept is the part of the state that has no table of its own.
type kept struct {
	InForce    int64       `json:"in_force"`
	FileDigest string      `json:"file_digest"`
	Review     *api.Review `json:"review"`
	Holds      []api.Hold  `json:"holds"`
}

const keptKey = "state"

func (c *change) keep() { c.tx.Set(keptKey, kept{c.inForce.ID, c.fileDigest, c.review, c.holds}) }

// restore sets the first state from the database, and makes the published files match it.
func (d *Daemon) restore(j *job.Job) error {
	var k kept
	if err := d.store.Get(keptKey, &k); err != nil {
		return err
	}
	c := &change{state: &state{
		job: j, fileDigest: k.FileDigest, review: k.Review, holds: k.Holds, gates: map[string]gate{}, problems: map[string]string{},
		asked: 1, trigger: "start", replaced: make(chan struct{}),
	}}
	stored, err := d.store.Gates()
	if err != nil {
		return err
	}
	for name, numbers := range stored {
		g := gate{Gate: numbers, unpublished: numbers.Live != 0}
		if g.live, err = d.revision(name, g.Live); err == nil {
			g.proposed, err = d.revision(name, g.Proposed)
		}
		if err != nil {
			return err
		}
		c.gates[name] = g
		atomicfile.Sweep(filepath.Join(d.options.Out, name))
	}
	if k.InForce != 0 {
		if c.inForce, c.device, err = d.calibration(k.InForce); err == nil && k.Review != nil {
			_, c.reviewed, err = d.calibration(k.Review.Calibration)
		}
		if err != nil {
			return err
		}
		c.plan()
	}
	d.state.Store(c.state)
	d.republish()
	return nil
}

func fromMap(files map[string][]byte) func(string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		if data, ok := files[name]; ok {
			return data, nil
		}
		return nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
	}
}

func (d *Daemon) calibration(id int64) (api.Calibration, *calibration.Device, error) {
	c, err := d.store.Calibration(id)
	if err != nil {
		return api.Calibration{}, nil, err
	}
	device, err := calibration.Parse(fmt.Sprint("stored calibration ", id), c.Body, fromMap(c.Files))
	return c.Calibration, device, err
}

// revision reads a pulse from the history. It returns nil for the number 0.
func (d *Daemon) revision(gate string, number int64) (*revision, error) {
	if number == 0 {
		return nil, nil
	}
	stored, files, base, err := d.store.Revision(gate, number)
	if err != nil {
		return nil, err
	}
	r := &revision{Revision: stored}
	if r.pulse, err = job.DecodePulse(fromMap(files)); len(base) == 0 {
		r.base = r.pulse
	} else if err == nil {
		r.base, err = job.DecodePulse(fromMap(base))
	}
	if err != nil {
		return nil, fmt.Errorf("revision %d of %q in the state database: %w", number, gate, err)
	}
	return r, nil
}

func filesOf(p *job.Pulse) map[string][]byte {
	files := map[string][]byte{}
	for _, f := range p.Files {
		files[f.Name] = f.Data
	}
	return files
}

func (r *revision) store(tx *store.Tx, gate string) {
	var base map[string][]byte
	if r.base != r.pulse {
		base = filesOf(r.base)
	}
	tx.AddRevision(gate, r.Revision, filesOf(r.pulse), base)
}

// republish writes the live pulse of each gate whose folder may not hold it.
func (d *Daemon) republish() {
	d.observe(func(c *change) {
		var failure error
		for _, t := range c.tasks {
			g := c.gates[t.Name]
			if !g.unpublished {
				continue
			}
			var err error
			if there, _ := job.ReadPulse(filepath.Join(d.options.Out, t.Name)); there == nil || !sameResult(there, g.live.pulse) {
				err = g.live.pulse.Publish(d.options.Out)
			}
			if g.unpublished = err != nil; err != nil {
				failure = err
			}
			c.gates[t.Name] = g
		}
		c.problem("publish", failure)
	})
}

// sameResult compares result.json, which holds the checksums of the other files.
func sameResult(a, b *job.Pulse) bool {
	return string(a.Files[len(a.Files)-1].Data) == string(b.Files[len(b.Files)-1].Data)
}
