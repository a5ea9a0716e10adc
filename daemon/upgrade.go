package daemon

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

// firstSummary is what the first release kept under firstSummaryKey. It held whole qubits and lines
// for review, and knew the calibration's file by one digest.
type firstSummary struct {
	InForce    int64       `json:"in_force"`
	FileDigest string      `json:"file_digest"`
	Review     *api.Review `json:"review"`
	Holds      []api.Hold  `json:"holds"`
}

const firstSummaryKey = "state"

// upgrade adds what a database of the first release lacks, in one transaction. It removes nothing.
func (d *Daemon) upgrade(j *job.Job) error {
	var first firstSummary
	var next summary
	err := errors.Join(d.store.Get(firstSummaryKey, &first), d.store.Get(summaryKey, &next))
	if err != nil || first.InForce == 0 || next.InForce != 0 {
		return err
	}

	_, device, err := d.calibration(first.InForce)
	if err != nil {
		return err
	}
	inForce := valuesOf(device)
	trusted := maps.Clone(inForce)
	maps.DeleteFunc(trusted, func(_ core.Key, value core.Value) bool { return value.Size == 0 })

	next.InForce = first.InForce
	for _, h := range first.Holds {
		until := core.Micros(h.Until.UnixMicro())
		next.Holds = append(next.Holds,
			core.Hold{ID: h.ID, Reason: h.Reason, Gates: h.Gates, Until: until})
	}
	if err := d.upgradeReview(&next, first.Review, inForce); err != nil {
		return err
	}
	if err := d.upgradeTuneups(&next, j, inForce); err != nil {
		return err
	}
	file, err := d.lastFile(j, first)
	if err != nil {
		return err
	}
	corrected, err := d.correctedPulses(j)
	if err != nil {
		return err
	}

	return d.store.Update(func(tx *store.Tx) error {
		tx.Set(summaryKey, next)
		tx.Set(trustedKey, trusted)
		tx.Set(fileKey, file.Fingerprints())
		for _, p := range corrected {
			tx.SetFooting(p.Gate, p.Number, p.Footing)
		}
		return nil
	})
}

// upgradeReview makes a review of each value that was held back, whether or not it was the jump.
func (d *Daemon) upgradeReview(next *summary, review *api.Review, inForce core.Values) error {
	if review == nil {
		return nil
	}
	stored, device, err := d.calibration(review.Calibration)
	if err != nil {
		return err
	}

	next.Held = review.Calibration
	held := valuesOf(device).Since(inForce)
	for _, key := range slices.Sorted(maps.Keys(held)) {
		steps := key.Steps()
		value := held[key]
		ofQubit := steps[0] == "qubits" && slices.Contains(review.Qubits, steps[1])
		ofLine := steps[0] == "lines" && slices.Contains(review.Lines, steps[1])
		newFile := value.Kind == core.Attachment && review.Lines != nil
		wasHeld := ofQubit || ofLine || newFile
		if !wasHeld || value.Kind == core.Table || value.Kind == core.Sketch {
			continue
		}

		next.LastReview++
		next.Reviews = append(next.Reviews, core.Review{
			ID:    next.LastReview,
			Key:   key,
			Value: value,
			Reason: fmt.Sprintf("%s jumps from %.60v to %.60v", key, asJSON(inForce[key]),
				asJSON(value)),
			Time:    core.Micros(stored.Time.UnixMicro()),
			Trigger: stored.Trigger,
		})
	}
	return nil
}

func asJSON(value core.Value) string { return string(encoded(shown(value))) }

// upgradeTuneups opens the runs that were open.
func (d *Daemon) upgradeTuneups(next *summary, j *job.Job, inForce core.Values) error {
	p, err := plan(j, inForce)
	if err != nil {
		return err
	}
	_, last, err := d.store.LastIDs()
	next.Tuneups = map[int64]core.Tuneup{}
	for id := max(1, last-core.KeptTuneups+1); id <= last && err == nil; id++ {
		var r struct {
			run
			Revision       int64
			Recipe, Device string
		}
		if err = d.store.Tuneup(id, &r); errors.Is(err, store.ErrNotFound) {
			err = nil
			continue
		}
		spec := p.Payload.(*planned).specs[r.Gate]
		if !r.ended() && spec != nil &&
			spec.Basis == (core.Basis{Recipe: r.Recipe, Device: r.Device}) {
			next.Tuneups[id] = core.Tuneup{
				Gate:     r.Gate,
				Revision: r.Revision,
				Footing:  spec.Footing,
			}
		}
	}
	return err
}

// correctedPulses returns the live and waiting pulses that have a correction, each with the footing
// of the calibration that it was made under.
func (d *Daemon) correctedPulses(j *job.Job) (corrected []*core.Pulse, err error) {
	gates, err := d.store.Gates()
	if err != nil {
		return nil, err
	}
	plans := map[int64]*core.Plan{}
	for name, g := range gates {
		for _, number := range []int64{g.Live, g.Proposed} {
			if number == 0 {
				continue
			}
			p, err := d.revision(name, number)
			if err != nil {
				return nil, err
			}
			if !p.Corrected {
				continue
			}

			if plans[p.Calibration] == nil {
				_, device, err := d.calibration(p.Calibration)
				if err != nil {
					return nil, err
				}
				if plans[p.Calibration], err = plan(j, valuesOf(device)); err != nil {
					return nil, err
				}
			}
			spec := plans[p.Calibration].Payload.(*planned).specs[name]
			if spec != nil && spec.Basis.Recipe == p.Basis.Recipe {
				p.Footing = spec.Footing
				corrected = append(corrected, p)
			}
		}
	}
	return corrected, nil
}

// lastFile returns what the calibration's file said when it was last taken: what it says now, or a
// stored calibration with its digest. Failing both, every value of the file counts as edited.
func (d *Daemon) lastFile(j *job.Job, first firstSummary) (core.Values, error) {
	device, _, err := j.Source().Load()
	if err == nil && firstDigest(encoded(device), device.Files) == first.FileDigest {
		return valuesOf(device), nil
	}

	list, err := d.store.Calibrations(maxListed)
	if err != nil {
		return nil, err
	}
	id := first.InForce
	for _, listed := range list {
		c, err := d.store.Calibration(listed.ID)
		if err == nil && firstDigest(c.Body, c.Files) == first.FileDigest {
			id = c.ID
			break
		}
	}
	if _, device, err = d.calibration(id); err != nil {
		return nil, err
	}
	return valuesOf(device), nil
}

func firstDigest(document []byte, files map[string][]byte) string {
	hash := sha256.New()
	hash.Write(document)
	for _, name := range text.Keys(files) {
		fmt.Fprintf(hash, "%q %x", name, sha256.Sum256(files[name]))
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}
