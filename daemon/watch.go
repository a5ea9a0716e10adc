package daemon

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"example.com/retune/calibration"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

// A watch is what was last read of the job and the calibration. After Open only the watching
// goroutine has it.
type watch struct {
	jobContent string
	// paths are the calibration's files, and taken their fingerprint and the job's when they were
	// last acted on.
	paths []string
	taken string
	// stages is how many the file had when it was last taken.
	stages int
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
		trigger, poll := "", time.After(seconds(d.snapshot().job.Daemon.PollS))
		for waiting {
			select {
			case <-ctx.Done():
				return
			case e := <-events:
				waiting = !slices.ContainsFunc(paths,
					func(path string) bool { return filepath.Clean(path) == filepath.Clean(e.Name) })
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

// patience is how many times quiet_s a file must last if something is missing from it, since the
// first half of a file can be valid.
const patience = 15

func (d *Daemon) reload(ctx context.Context, trigger string) {
	for ctx.Err() == nil {
		before := d.fingerprint()
		quietS := d.snapshot().job.Daemon.QuietS
		if !d.quiet(ctx, before, quietS) {
			continue
		}

		settled := true
		lasts := func(fingerprint string) bool {
			settled = d.quiet(ctx, fingerprint, patience*quietS)
			return settled
		}
		d.report("job", d.reloadJob(trigger, func() bool { return lasts(before) }))
		if settled {
			_ = d.reloadCalibration(trigger, before, lasts) // it is shown as a problem
		}
		if settled {
			return
		}
	}
}

// reloadJob takes the job file if it has changed. One that lacks a gate must last first.
func (d *Daemon) reloadJob(trigger string, lasts func() bool) (err error) {
	defer d.survive(&err)
	taken := d.files.jobContent
	j, err := d.files.readJob(d.options.Job)
	if j == nil || err != nil {
		return err
	}

	lacks := func(gate string) bool { _, has := j.Gates[gate]; return !has }
	if slices.ContainsFunc(text.Keys(d.snapshot().job.Gates), lacks) && !lasts() {
		d.files.jobContent = taken
		return nil
	}
	if err := d.observe(core.JobRead{Job: coreJob(j), Trigger: trigger}); err != nil {
		d.files.jobContent = taken
		return err
	}
	return nil
}

// reloadCalibration sends what was edited in the calibration's file. One that lacks something must
// last first, unless lasts is nil. The fingerprint before must be older than the reading of the
// job, or a change since then would be lost.
func (d *Daemon) reloadCalibration(trigger, before string, lasts func(string) bool) (err error) {
	defer func() {
		if errors.As(err, new(storageError)) {
			d.files.taken = "" // try again
		} else {
			d.report("calibration", err)
		}
	}()
	defer d.survive(&err)

	s := d.snapshot()
	d.files.taken = before
	stamp := stampOf(d.files.paths)
	device, paths, err := d.source.load(s)
	if !slices.Equal(paths, d.files.paths) {
		// A file that is new to the list may have changed since it was read, so it is read again.
		d.files.paths = paths
		d.files.taken = ""
		before = d.fingerprint()
	}
	if err != nil {
		d.source.taken.Store(&stamp)
		return err
	}

	values := valuesOf(device)
	stages := 0
	for _, line := range device.Lines {
		stages += len(line.Stages)
	}
	shrunk := stages < d.files.stages
	for key := range s.Ledger.File {
		shrunk = shrunk || values[key].Text == ""
	}
	if shrunk && lasts != nil && !lasts(before) {
		return nil
	}

	if !maps.Equal(values.Fingerprints(), s.Ledger.File) {
		if _, _, err := d.request(nil,
			core.FileRead{Values: values, Trigger: trigger}); err != nil {
			return err
		}
	}
	d.files.stages = stages
	d.source.taken.Store(&stamp)
	d.keepImportWarnings(device, values)
	return nil
}

// keepImportWarnings sets apart the warnings that the values alone would not give again.
func (d *Daemon) keepImportWarnings(device *calibration.Device, values core.Values) {
	warnings := slices.Clone(device.Warnings)
	if len(warnings) > 0 {
		if plain, err := deviceOf(values); err == nil {
			warnings = slices.DeleteFunc(warnings, func(w string) bool {
				return slices.Contains(plain.Warnings, w)
			})
		}
	}
	d.importWarnings.Store(&warnings)
}
