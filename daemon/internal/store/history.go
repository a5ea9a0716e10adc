package store

import (
	"crypto/sha256"
	"fmt"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
)

// A Calibration is one with its JSON and the files that it names.
type Calibration struct {
	api.Calibration
	Body  []byte
	Files map[string][]byte
}

// A Revision has the digests of what it was made from.
type Revision struct {
	api.Revision
	Recipe, Device, Footing string
}

// AddCalibration stores a calibration.
func (t *Tx) AddCalibration(c Calibration) {
	t.exec("INSERT INTO calibrations VALUES (?, ?, ?, ?, ?)",
		c.ID, c.Time.UnixMicro(), c.Trigger, c.Held, c.Body)
	for name, data := range c.Files {
		sum := fmt.Sprintf("%x", sha256.Sum256(data))
		t.exec("INSERT OR IGNORE INTO blobs VALUES (?, ?)", sum, data)
		t.exec("INSERT INTO calibration_files VALUES (?, ?, ?)", c.ID, name, sum)
	}
}

// PruneCalibrations keeps the last few, those that a kept pulse was made under, and the two given.
func (t *Tx) PruneCalibrations(keep int, inForce, held int64) {
	t.exec(
		`DELETE FROM calibrations WHERE id <= ? AND id NOT IN (?, ?) AND NOT EXISTS (SELECT 1 FROM pulses WHERE calibration = calibrations.id)`,
		max(inForce, held)-int64(keep), inForce, held)
	t.exec("DELETE FROM blobs WHERE sha256 NOT IN (SELECT sha256 FROM calibration_files)")
}

// Calibrations returns the last few without their content, the newest first.
func (s *Store) Calibrations(limit int) (list []Calibration, err error) {
	return s.calibrations(
		"SELECT id, time_us, trigger, held, NULL FROM calibrations ORDER BY id DESC LIMIT ?", limit)
}

func (s *Store) calibrations(query string, args ...any) (list []Calibration, err error) {
	err = s.each(func(scan func(...any) error) error {
		var c Calibration
		err := scan(&c.ID, (*micros)(&c.Time), &c.Trigger, &c.Held, &c.Body)
		list = append(list, c)
		return err
	}, query, args...)
	return list, err
}

// EachInForce calls visit with the JSON of the last few calibrations that came into force, the
// oldest first.
func (s *Store) EachInForce(limit int, visit func(at time.Time, body []byte) error) error {
	return s.each(func(scan func(...any) error) error {
		var at time.Time
		var body []byte
		if err := scan((*micros)(&at), &body); err != nil {
			return err
		}
		return visit(at, body)
	}, `SELECT time_us, body FROM calibrations WHERE id IN (
		SELECT id FROM calibrations WHERE NOT held ORDER BY id DESC LIMIT ?) ORDER BY id`, limit)
}

// Calibration returns one whole.
func (s *Store) Calibration(id int64) (*Calibration, error) {
	list, err := s.calibrations(
		"SELECT id, time_us, trigger, held, body FROM calibrations WHERE id = ?", id)
	if err != nil || list == nil {
		return nil, notFound(err, "calibration %d", id)
	}
	list[0].Files, err = s.files(
		"SELECT name, data FROM calibration_files JOIN blobs USING (sha256) WHERE calibration = ?",
		id)
	return &list[0], err
}

func notFound(err error, format string, args ...any) error {
	if err != nil {
		return err
	}
	return fmt.Errorf("%s is %w", fmt.Sprintf(format, args...), ErrNotFound)
}

func (s *Store) files(query string, args ...any) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, s.each(func(scan func(...any) error) error {
		var name string
		var data []byte
		err := scan(&name, &data)
		files[name] = data
		return err
	}, query, args...)
}

// micros scans a time.
type micros time.Time

func (m *micros) Scan(value any) error {
	us, _ := value.(int64)
	*m = micros(time.UnixMicro(us).UTC())
	return nil
}

// SetGate stores which of a gate's revisions is which, and drops those that need not be kept.
func (t *Tx) SetGate(name string, gate core.Gate, policy core.Policy) {
	g := gate.Saved()
	t.exec("INSERT OR REPLACE INTO gates VALUES (?, ?, ?, ?, ?, ?, ?)",
		name, g.Last, g.Live, g.Proposed, g.Pinned, g.Previous, g.Seen)

	if above, others := gate.Keeps(policy); above > 0 {
		t.exec(`DELETE FROM pulses WHERE gate = ? AND revision <= ?
			AND revision NOT IN (SELECT value FROM json_each(?))`, name, above, t.encode(others))
	}
}

// Gates returns every gate that ever had a pulse.
func (s *Store) Gates() (map[string]core.SavedGate, error) {
	gates := map[string]core.SavedGate{}
	return gates, s.each(func(scan func(...any) error) error {
		var name string
		var g core.SavedGate
		err := scan(&name, &g.Last, &g.Live, &g.Proposed, &g.Pinned, &g.Previous, &g.Seen)
		gates[name] = g
		return err
	}, "SELECT name, last, live, proposed, pinned, previous, seen FROM gates")
}

// SetFooting gives a revision of the first schema what its correction depends on.
func (t *Tx) SetFooting(gate string, revision int64, footing string) {
	t.exec("UPDATE pulses SET footing = ? WHERE gate = ? AND revision = ?", footing, gate, revision)
}

// AddRevision stores a pulse's files, and if it has a correction those of the pulse without.
func (t *Tx) AddRevision(gate string, r Revision, files, base map[string][]byte) {
	id := t.exec("INSERT INTO pulses VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", gate, r.Number,
		r.Time.UnixMicro(), r.Trigger, r.Calibration, r.Recipe, r.Device, r.Infidelity, r.Footing)
	for isBase, set := range []map[string][]byte{files, base} {
		for name, data := range set {
			t.exec("INSERT INTO pulse_files VALUES (?, ?, ?, ?)", id, isBase, name, data)
		}
	}
}

// Revisions returns a gate's last few up to one, the newest first.
func (s *Store) Revisions(gate string, upTo int64, limit int) (list []Revision, err error) {
	err = s.each(func(scan func(...any) error) error {
		var r Revision
		err := scan(&r.Number, (*micros)(&r.Time), &r.Trigger, &r.Calibration, &r.Infidelity,
			&r.Recipe, &r.Device, &r.Footing)
		list = append(list, r)
		return err
	}, `SELECT revision, time_us, trigger, calibration, infidelity, recipe, device, footing
		FROM pulses WHERE gate = ? AND revision <= ? ORDER BY revision DESC LIMIT ?`, gate, upTo, limit)
	return list, err
}

// Revision returns what [Tx.AddRevision] stored.
func (s *Store) Revision(
	gate string, revision int64,
) (r Revision, files, base map[string][]byte, err error) {
	list, err := s.Revisions(gate, revision, 1)
	if err != nil || list == nil || list[0].Number != revision {
		return r, nil, nil, notFound(err, "revision %d of %q", revision, gate)
	}
	const query = "SELECT name, data FROM pulse_files JOIN pulses ON id = pulse WHERE gate = ? AND revision = ? AND base = ?"
	if files, err = s.files(query, gate, revision, false); err == nil {
		base, err = s.files(query, gate, revision, true)
	}
	return list[0], files, base, err
}
