// Package store keeps the daemon's state and history in SQLite. A commit is on disk when it
// returns.
package store

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	_ "modernc.org/sqlite" // the driver

	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/filelock"
)

// migrations take the schema from one version to the next. A released one never changes.
func migrations() []string {
	return []string{`
		CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
		CREATE TABLE blobs (sha256 TEXT PRIMARY KEY, data BLOB NOT NULL);
		CREATE TABLE calibrations (id INTEGER PRIMARY KEY AUTOINCREMENT, time_us INTEGER NOT NULL, trigger TEXT NOT NULL, held INTEGER NOT NULL, body BLOB NOT NULL);
		CREATE TABLE calibration_files (calibration INTEGER NOT NULL REFERENCES calibrations ON DELETE CASCADE, name TEXT NOT NULL, sha256 TEXT NOT NULL,
			PRIMARY KEY (calibration, name)) WITHOUT ROWID;
		CREATE TABLE gates (name TEXT PRIMARY KEY, last INTEGER NOT NULL, live INTEGER NOT NULL, proposed INTEGER NOT NULL, pinned INTEGER NOT NULL) WITHOUT ROWID;
		CREATE TABLE pulses (id INTEGER PRIMARY KEY, gate TEXT NOT NULL, revision INTEGER NOT NULL, time_us INTEGER NOT NULL, trigger TEXT NOT NULL,
			calibration INTEGER NOT NULL, recipe TEXT NOT NULL, device TEXT NOT NULL, infidelity REAL NOT NULL, UNIQUE (gate, revision));
		CREATE INDEX pulses_by_calibration ON pulses (calibration);
		CREATE TABLE pulse_files (pulse INTEGER NOT NULL REFERENCES pulses ON DELETE CASCADE, base INTEGER NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL);
		CREATE INDEX pulse_files_by_pulse ON pulse_files (pulse);
		CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time_us INTEGER NOT NULL, kind TEXT NOT NULL, gate TEXT NOT NULL, message TEXT NOT NULL,
			revision INTEGER NOT NULL, calibration INTEGER NOT NULL, infidelity REAL NOT NULL);
		CREATE INDEX events_by_gate ON events (gate, id);
		CREATE TABLE tuneups (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);
	`, `
		ALTER TABLE pulses ADD COLUMN footing TEXT NOT NULL DEFAULT '';
		ALTER TABLE gates ADD COLUMN previous INTEGER NOT NULL DEFAULT 0;
		ALTER TABLE gates ADD COLUMN seen INTEGER NOT NULL DEFAULT 0;
		-- Only the events told a pulse that was live from one that merely waited.
		UPDATE gates SET previous = coalesce((
			SELECT max(revision) FROM pulses WHERE gate = name AND revision < live AND revision IN (
				SELECT revision FROM events WHERE events.gate = name AND kind != 'proposed')), 0);
	`}
}

// ErrNotFound says that there is no such record, or no longer.
var ErrNotFound = errors.New("not in the history")

// A Store is an open state folder. It is safe for concurrent use.
type Store struct {
	db   *sql.DB
	lock io.Closer
	// writing keeps writers from polling SQLite's own lock, and guards statements.
	writing sync.Mutex
	// statements are by their text, since SQLite takes longer to parse one than to run it. That of
	// a query which has only just been seen is nil.
	statements map[string]*sql.Stmt
}

// Open opens or creates a state folder, and brings its schema up to date. It refuses one that
// another daemon has open.
func Open(folder string) (*Store, error) { return open(folder, migrations()) }

func open(folder string, steps []string) (*Store, error) {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, err
	}
	lock, err := filelock.Try(filepath.Join(folder, "lock"))
	if errors.Is(err, filelock.ErrHeld) {
		return nil, fmt.Errorf(
			"another daemon is already using %s; stop it, or give this one another --state", folder)
	} else if err != nil {
		return nil, err
	}
	path, err := filepath.Abs(filepath.Join(folder, "retune.db"))
	s := &Store{lock: lock, statements: map[string]*sql.Stmt{}}
	if err == nil {
		// As a URI, the path may hold ? and #. Windows's needs a slash before its drive.
		uri := url.URL{
			Scheme:   "file",
			Path:     "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
			RawQuery: "_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)&_pragma=synchronous(full)&_pragma=foreign_keys(on)&_txlock=immediate",
		}
		if strings.HasPrefix(filepath.ToSlash(path), "//") {
			uri.Path = filepath.ToSlash(path)
		}
		s.db, err = sql.Open("sqlite", uri.String())
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	s.db.SetMaxOpenConns(4)
	s.db.SetMaxIdleConns(4)
	if err := s.migrate(steps); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), s.Close())
	}
	return s, nil
}

func (s *Store) migrate(steps []string) error {
	var version int
	if err := s.db.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return fmt.Errorf("%w; if it is damaged, restore it from a backup", err)
	}
	if version > len(steps) {
		return fmt.Errorf(
			"its schema is version %d, and this release knows up to %d; use the newer release",
			version, len(steps))
	}
	if version == len(steps) {
		return nil
	}
	return s.Update(func(tx *Tx) error {
		for _, step := range steps[version:] {
			if _, err := tx.tx.Exec(step); err != nil {
				return err
			}
		}
		_, err := tx.tx.Exec(fmt.Sprint("PRAGMA user_version = ", len(steps)))
		return err
	})
}

// Close closes the database and lets another daemon have it.
func (s *Store) Close() error { return errors.Join(s.db.Close(), s.lock.Close()) }

// A Tx is a transaction. Its first error sticks, and rolls it back.
type Tx struct {
	tx         *sql.Tx
	statements map[string]*sql.Stmt
	err        error
}

// Update runs a transaction, which an error from work rolls back too.
func (s *Store) Update(work func(*Tx) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.prepare()

	tx, err := s.db.Begin()
	if err != nil {
		return err
	}
	t := &Tx{tx: tx, statements: s.statements}
	if err := work(t); err != nil || t.err != nil {
		_ = tx.Rollback() // SQLite may have done so itself
		return cmp.Or(t.err, err)
	}
	return tx.Commit()
}

// prepare parses the queries that are new. Within a transaction, that would take a second
// connection.
func (s *Store) prepare() {
	for query, statement := range s.statements {
		if statement == nil {
			s.statements[query], _ = s.db.Prepare(query) // it can be run without
		}
	}
}

// exec returns the id of the row that it inserted. The query must be a constant.
func (t *Tx) exec(query string, args ...any) (id int64) {
	if t.err != nil {
		return 0
	}

	var result sql.Result
	if statement := t.statements[query]; statement != nil {
		result, t.err = t.tx.Stmt(statement).Exec(args...)
	} else {
		t.statements[query] = nil
		result, t.err = t.tx.Exec(query, args...)
	}
	if t.err == nil {
		id, t.err = result.LastInsertId()
	}
	return id
}

func (t *Tx) encode(value any) string {
	data, err := json.Marshal(value)
	t.err = cmp.Or(t.err, err)
	return string(data)
}

// each calls row for each row of a query.
func (s *Store) each(row func(scan func(...any) error) error, query string, args ...any) error {
	rows, err := s.db.Query(query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := row(rows.Scan); err != nil {
			return err
		}
	}
	return rows.Err()
}

// decode reads the JSON that a query gives.
func (s *Store) decode(dst any, query string, args ...any) error {
	var data []byte
	if err := s.db.QueryRow(query, args...).Scan(&data); errors.Is(err, sql.ErrNoRows) {
		return ErrNotFound
	} else if err != nil {
		return err
	}
	return json.Unmarshal(data, dst)
}

// Set stores a value as JSON.
func (t *Tx) Set(key string, value any) {
	t.exec("INSERT OR REPLACE INTO settings VALUES (?, ?)", key, t.encode(value))
}

// Get reads what was set, and leaves dst alone if nothing was.
func (s *Store) Get(key string, dst any) error {
	if err := s.decode(dst, "SELECT value FROM settings WHERE key = ?", key); !errors.Is(
		err,
		ErrNotFound,
	) {
		return err
	}
	return nil
}

// SaveTuneup stores a run as JSON. Only the last few are kept.
func (t *Tx) SaveTuneup(id int64, run any) {
	t.exec("INSERT OR REPLACE INTO tuneups VALUES (?, ?)", id, t.encode(run))
	t.exec("DELETE FROM tuneups WHERE id <= ?", id-core.KeptTuneups)
}

// LastIDs returns the highest ids that a calibration and a tune-up have ever had.
func (s *Store) LastIDs() (calibration, tuneup int64, err error) {
	const last = "coalesce((SELECT seq FROM sqlite_sequence WHERE name = ?), 0)"
	row := s.db.QueryRow("SELECT "+last+", "+last, "calibrations", "tuneups")
	err = row.Scan(&calibration, &tuneup)
	return calibration, tuneup, err
}

// Tuneup reads a run.
func (s *Store) Tuneup(id int64, dst any) error {
	return s.decode(dst, "SELECT body FROM tuneups WHERE id = ?", id)
}
