package daemon

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

// A watch is what was last read of the job and the calibration. After Open only the watching goroutine has it.
type watch struct {
	jobContent string
	// paths are the calibration's files, and taken their fingerprint and the job's when they were last acted on.
	paths []string
	taken string
}

// readJob returns nil for a job that has not changed.
func (w *watch) readJob(path string) (*job.Job, error) {
	data, err := text.ReadFile(path)
	if err != nil || len(data) > 0 && string(data) == w.jobContent {
		return nil, err
	}
	j, err := job.Parse(path, data)
	if err == nil {
		w.jobContent = string(data)
	}
	return j, err
}

func (d *Daemon) watched() []string { return append([]string{d.options.Job}, d.files.paths...) }

// fingerprint reads contents, since a network share's times can be coarse or cached.
func (d *Daemon) fingerprint() string {
	hash := sha256.New()
	for _, path := range d.watched() {
		data, _ := text.ReadFile(path)
		entries, _ := os.ReadDir(path)
		fmt.Fprintf(hash, "%q %x %q", path, sha256.Sum256(data), entries)
	}
	return string(hash.Sum(nil))
}

func (d *Daemon) requestReload(trigger string) {
	select {
	case d.reloads <- trigger:
	default:
	}
}

func (d *Daemon) watchFiles(ctx context.Context, notify bool) {
	var watcher *fsnotify.Watcher
	var events <-chan fsnotify.Event
	var failures <-chan error
	if notify {
		var err error
		if watcher, err = fsnotify.NewWatcher(); err != nil {
			d.options.Log.Warn().Err(err).Msg("files are only polled")
		} else {
			defer watcher.Close()
			events, failures = watcher.Events, watcher.Errors
		}
	}
	var paths []string
	for {
		// A path that is new to the list sent no events so far, so it is looked at without waiting.
		waiting := slices.Equal(paths, d.watched())
		paths = d.watched()
		// A folder is watched, since an editor replaces the file.
		for _, path := range paths {
			if watcher != nil {
				_ = watcher.Add(filepath.Dir(path)) // polling covers it
			}
		}
		trigger, poll := "", time.After(seconds(d.state.Load().job.Daemon.PollS))
		for waiting {
			select {
			case <-ctx.Done():
				return
			case e := <-events:
				waiting = !slices.ContainsFunc(paths, func(path string) bool { return filepath.Clean(path) == filepath.Clean(e.Name) })
			case err := <-failures:
				d.options.Log.Warn().Err(err).Msg("a file event was lost; polling covers it")
			case trigger = <-d.reloads:
				waiting = false
			case <-poll:
				waiting = false
			}
		}
		if trigger != "" {
			d.reload(ctx, trigger)
		} else if d.fingerprint() != d.files.taken {
			d.reload(ctx, "file")
		}
	}
}

// quiet reports whether the files stay as they are for a time.
func (d *Daemon) quiet(ctx context.Context, was string, s float64) bool {
	for left := seconds(s); left > 0; left -= 100 * time.Millisecond {
		if !pause(ctx, min(left, 100*time.Millisecond), nil) || d.fingerprint() != was {
			return false
		}
	}
	return true
}

func (d *Daemon) reload(ctx context.Context, trigger string) {
	for ctx.Err() == nil {
		before, quietS := d.fingerprint(), d.state.Load().job.Daemon.QuietS
		if !d.quiet(ctx, before, quietS) {
			continue
		}
		j, err := d.files.readJob(d.options.Job)
		d.observe(func(c *change) {
			if c.problem("job", err); j != nil {
				c.job = j
				c.plan()
				c.log("job", "", "the job file was read again")
			}
			if j != nil || trigger != "file" {
				c.ask(trigger)
			}
		})
		// The first half of a file can be a valid calibration with things missing, so such a one must last longer.
		const patience = 15
		settled := true
		_ = d.reloadCalibration(trigger, before, func(device *calibration.Device, fingerprint string) bool { // shown as a problem
			settled = size(device) >= size(d.state.Load().device) || d.quiet(ctx, fingerprint, patience*quietS)
			return settled
		})
		if settled {
			return
		}
	}
}

func size(d *calibration.Device) int {
	n := len(d.Qubits) + len(d.Resonators) + len(d.Couplings) + len(d.Lines)
	for _, line := range d.Lines {
		n += len(line.Stages)
	}
	return n
}

// reloadCalibration offers the file's calibration, if that differs from what the file last gave and whole, unless nil, agrees.
// The fingerprint before must be older than the reading of the job, or a change since then would be lost.
func (d *Daemon) reloadCalibration(trigger, before string, whole func(*calibration.Device, string) bool) error {
	s := d.state.Load()
	device, paths, err := s.job.Source().Load()
	if d.files.taken = before; !slices.Equal(paths, d.files.paths) {
		// A file that is new to the list may have changed since it was read, so it is read again.
		d.files.paths, d.files.taken = paths, ""
		before = d.fingerprint()
	}
	if err == nil && digestOf(device) != s.fileDigest {
		if whole != nil && !whole(device, before) {
			return nil
		}
		err = d.commit(func(c *change) error {
			c.fileDigest = digestOf(device)
			return c.offer(device, trigger)
		})
		if errors.As(err, new(storageError)) {
			d.files.taken = "" // try again
			return err
		}
	}
	if err != nil || s.problems["calibration"] != "" {
		d.observe(func(c *change) { c.problem("calibration", err) })
	}
	return err
}
