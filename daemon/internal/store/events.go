package store

import (
	"slices"

	"example.com/retune/daemon/api"
)

// AddEvent stores an event, under the next id.
func (t *Tx) AddEvent(e api.Event) {
	t.exec("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
		e.Time.UnixMicro(), e.Kind, e.Gate, e.Message, e.Revision, e.Calibration, e.Infidelity)
}

// PruneEvents keeps the last few of a gate, or of no gate.
func (t *Tx) PruneEvents(gate string, keep int) {
	t.exec(`DELETE FROM events WHERE gate = ?1 AND id <= (
		SELECT id FROM events WHERE gate = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2)`, gate, keep)
}

// EventsAfter returns the first few after an id: those of one gate, or all if gate is "".
func (s *Store) EventsAfter(gate string, after int64, limit int) ([]api.Event, error) {
	return s.events(gate, after, "ASC", limit)
}

// LastEvents is like [Store.EventsAfter], for the last few. The oldest of them comes first.
func (s *Store) LastEvents(gate string, limit int) ([]api.Event, error) {
	list, err := s.events(gate, 0, "DESC", limit)
	slices.Reverse(list)
	return list, err
}

func (s *Store) events(
	gate string, after int64, order string, limit int,
) (list []api.Event, err error) {
	filter := "gate = ?"
	if gate == "" {
		filter = "? = ''"
	}
	query := `SELECT id, time_us, kind, gate, message, revision, calibration, infidelity
		FROM events WHERE ` + filter + " AND id > ? ORDER BY id " + order + " LIMIT ?"

	err = s.each(func(scan func(...any) error) error {
		var e api.Event
		err := scan(&e.ID, (*micros)(&e.Time), &e.Kind, &e.Gate, &e.Message,
			&e.Revision, &e.Calibration, &e.Infidelity)
		list = append(list, e)
		return err
	}, query, gate, after, limit)
	return list, err
}
