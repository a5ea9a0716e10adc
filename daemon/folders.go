package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// staged is the files of a step, under temporary names.
type staged map[*core.Pulse]func(commit bool) error

// stage does all of a step's work in the output folder that can fail, and returns what did.
func (d *Daemon) stage(effects core.Effects) (files staged, failures []core.Event) {
	fail := func(p *core.Pulse, err error) {
		failures = append(failures, core.WriteFailed{Gates: []string{p.Gate}, Message: err.Error()})
	}

	files = staged{}
	for _, p := range effects.Publish {
		finish, err := played(p).Stage(d.options.Out, false)
		if err != nil {
			fail(p, err)
			continue
		}
		files[p] = finish
	}
	for _, p := range effects.Withdraw {
		if err := d.withdraw(p); err != nil {
			fail(p, err)
		}
	}
	return files, failures
}

func (files staged) discard() {
	for _, finish := range files {
		_ = finish(false) // it cannot fail
	}
}

// commit gives the files their names, and returns the events for those that it could not.
func (files staged) commit() (lost []core.Event) {
	for p, finish := range files {
		if err := finish(true); err != nil {
			lost = append(lost, core.FilesLost{Gate: p.Gate, Revision: p.Number},
				core.WriteFailed{Gates: []string{p.Gate}, Message: err.Error()})
		}
	}
	return lost
}

// withdraw removes a pulse's files, result.json first, and its folder unless the lab has put more
// there.
func (d *Daemon) withdraw(p *core.Pulse) error {
	folder := filepath.Join(d.options.Out, p.Gate)
	for _, f := range slices.Backward(played(p).Files) {
		err := os.Remove(filepath.Join(folder, f.Name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; check the permissions", err)
		}
	}
	_ = os.Remove(folder)
	return nil
}

// watchFolders looks for files that were deleted or changed, and has them written again.
func (d *Daemon) watchFolders(ctx context.Context) {
	var stamps map[string]string
	for ctx.Err() == nil {
		s := d.snapshot()
		var lost []core.Event
		lost, stamps = d.lostFiles(s, stamps)
		if lost != nil || s.Problems["storage"] != "" {
			_ = d.observe(lost...) // never refused
		}

		policy := s.job.Daemon
		until, cancel := context.WithTimeout(ctx, seconds(min(policy.PollS, policy.ProbeS)))
		_, err := d.await(until, func(now *snapshot) bool { return now.job != s.job })
		cancel()
		if errors.Is(err, errStopping) {
			return
		}
	}
}

// lostFiles returns an event for each folder that does not hold its live pulse. It reads only those
// whose stamps, the sizes and times of their files, are not the ones that it last returned.
func (d *Daemon) lostFiles(
	s *snapshot, known map[string]string,
) (lost []core.Event, stamps map[string]string) {
	stamps = map[string]string{}
	for name, g := range s.Gates {
		if g.Live == nil || g.Unpublished {
			continue
		}

		folder := filepath.Join(d.options.Out, name)
		files := played(g.Live).Files
		stamp := fmt.Sprint(g.Live.Number)
		for _, f := range files {
			if info, err := os.Stat(filepath.Join(folder, f.Name)); err == nil {
				stamp += fmt.Sprint(" ", info.Size(), info.ModTime().UnixNano())
			}
		}

		differs := func(f awg.File) bool {
			data, err := text.ReadFile(filepath.Join(folder, f.Name))
			return err != nil || !bytes.Equal(data, f.Data)
		}
		if stamp != known[name] && slices.ContainsFunc(files, differs) {
			lost = append(lost, core.FilesLost{Gate: name, Revision: g.Live.Number})
		} else {
			stamps[name] = stamp
		}
	}
	return lost, stamps
}
