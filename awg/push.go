package awg

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/retune/internal/filelock"
)

// An upload is one program on its way to its instrument.
type upload struct {
	*session
	*record
	driver driver
	names  []string // by channel
	// undo holds the steps that take back what was done, the latest last.
	undo     []func()
	switched bool
}

// Push uploads programs, each to its own instrument, and makes them play: all of them, or none. It checks each
// instrument's identity, stores the waveforms under new names, reads them back, switches, and only then deletes their
// older versions. It never resets an instrument. Uploads to one instrument wait for each other, across processes too.
func Push(ctx context.Context, programs ...Program) error {
	uploads, release, err := connect(ctx, programs)
	if err != nil {
		return err
	}
	defer release()
	for _, phase := range []func(*upload){(*upload).stage, (*upload).activate} {
		for _, u := range uploads {
			if phase(u); u.err != nil {
				return rollBack(ctx, uploads, fmt.Errorf("%s: %w", u.Instrument.Address, u.err))
			}
		}
	}
	for _, u := range uploads {
		u.tidy()
	}
	return nil
}

// Holds reports whether a program's instrument still has its waveforms, as it does not after a power cycle. It changes nothing.
func Holds(ctx context.Context, p Program) (bool, error) {
	uploads, release, err := connect(ctx, []Program{p})
	if err != nil {
		return false, err
	}
	defer release()
	u := uploads[0]
	u.identify()
	found := slices.ContainsFunc([]int{0, 1}, func(attempt int) bool { return u.choose(attempt) == len(u.channels) })
	if u.err != nil {
		return false, fmt.Errorf("%s: %w", u.Instrument.Address, u.err)
	}
	return found, nil
}

// connect checks programs and locks their instruments, in an order that cannot deadlock.
func connect(ctx context.Context, programs []Program) (uploads []*upload, release func(), err error) {
	var identities []string
	for _, p := range programs {
		r, err := p.record()
		if err != nil {
			return nil, nil, err
		}
		s, err := newSession(ctx, r.Instrument)
		if err != nil {
			return nil, nil, err
		}
		uploads, identities = append(uploads, &upload{session: s, record: r, driver: newDriver(s, r)}), append(identities, s.client.Address.Identity())
	}
	var locks []io.Closer
	release = func() {
		for _, u := range uploads {
			u.client.Close()
		}
		for _, lock := range locks {
			lock.Close()
		}
	}
	slices.Sort(identities)
	for _, identity := range slices.Compact(identities) {
		lock, err := await(ctx, identity)
		if err != nil {
			release()
			return nil, nil, fmt.Errorf("waiting for another upload to %s: %w", identity, err)
		}
		locks = append(locks, lock)
	}
	return uploads, release, nil
}

func await(ctx context.Context, identity string) (io.Closer, error) {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("retune-%.8x.lock", sha256.Sum256([]byte(identity))))
	for {
		lock, err := filelock.Try(path)
		if !errors.Is(err, filelock.ErrHeld) {
			return lock, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (u *upload) identify() {
	identity, m := u.text("*IDN?"), u.Instrument.model()
	if fields := strings.Split(identity, ","); len(fields) < 2 || !m.answersTo(fields[1]) {
		u.fail("it says that it is %.80q, and the job expects a %s; check the address and the model", identity, m.Title)
	}
}

// choose names the waveforms after their content, and returns how many of those names the instrument has.
func (u *upload) choose(attempt int) (found int) {
	hash := sha256.New()
	fmt.Fprintln(hash, u.Name, attempt, u.Instrument.Bits, u.MarkerSamples)
	for _, c := range u.channels {
		hash.Write(c.appendFloats([]byte(c.id)))
	}
	u.names = nil
	for _, c := range u.channels {
		name, _ := u.driver.name(c, fmt.Sprintf("%.5x", hash.Sum(nil)))
		if u.names = append(u.names, name); slices.Contains(u.driver.stored(c.output), name) {
			found++
		}
	}
	return found
}

func (u *upload) verified() bool {
	for i, c := range u.channels {
		if !u.driver.holds(u.names[i], c) {
			return false
		}
	}
	return true
}

// stage stores the waveforms beside those that play.
func (u *upload) stage() {
	u.identify()
	u.drain() // what is queued already is not ours
	u.driver.check()
	if u.err == nil && u.Instrument.Run {
		u.undo = append(u.undo, u.driver.resume)
		u.driver.pause()
	}
	// Some instruments do not overwrite, and a name may be playing, so a name that exists is never written to.
	for attempt := 0; u.err == nil; attempt++ {
		found := u.choose(attempt)
		if found == len(u.channels) && u.verified() {
			return
		} else if found == 0 {
			break
		}
	}
	for i, c := range u.channels {
		if u.err != nil {
			return
		}
		u.undo = append(u.undo, func() { u.driver.remove(u.names[i], c.output); u.drain() })
		u.driver.store(u.names[i], c)
	}
	if !u.verified() {
		u.fail("the waveform that was read back differs from the one sent; check the link and the instrument's byte order")
	}
}

func (u *upload) activate() {
	var before []string
	for _, c := range u.channels {
		before = append(before, u.driver.playing(c.output))
	}
	for i, c := range u.channels {
		if u.err == nil {
			u.switched = true
			u.undo = append(u.undo, func() { u.driver.play(before[i], c.output); u.confirm("going back") })
		}
		u.driver.play(u.names[i], c.output)
	}
	u.confirm("switching")
	for _, c := range u.channels {
		for _, s := range u.driver.settings(c.output) {
			u.ensure(s)
		}
	}
	if u.Instrument.Run {
		u.driver.resume()
		u.confirm("starting")
	}
}

func (u *upload) ensure(s setting) {
	old := u.text("%s?", s.header)
	if u.err != nil || s.is(old) {
		return
	}
	u.undo = append(u.undo, func() { u.send("%s %s", s.header, old); u.confirm("going back") })
	u.send("%s %s", s.header, s.value)
	u.confirm("setting " + s.header)
	if now := u.text("%s?", s.header); !s.is(now) {
		u.fail("%s is %.40q after it was set to %s; check that the instrument has that option", s.header, now, s.value)
	}
}

// tidy deletes older versions. What it fails to delete goes with the next upload.
func (u *upload) tidy() {
	for i, c := range u.channels {
		_, family := u.driver.name(c, "")
		for _, name := range u.driver.stored(c.output) {
			if name != u.names[i] && family != "" && strings.HasPrefix(name, family) {
				u.driver.remove(name, c.output)
			}
		}
	}
	u.drain()
}

// rollBack undoes every upload, over a new link if need be, and even if the context has ended.
func rollBack(ctx context.Context, uploads []*upload, cause error) error {
	var unsure []string
	for _, u := range uploads {
		if len(u.undo) == 0 {
			continue
		}
		u.ctx, u.err = context.WithoutCancel(ctx), nil
		if ctx.Err() != nil {
			u.client.Timeout = min(u.client.Timeout, time.Second)
		}
		u.drain()
		for _, step := range slices.Backward(u.undo) {
			step()
		}
		if u.err != nil && u.switched {
			unsure = append(unsure, fmt.Sprintf("%s (%v)", u.Instrument.Address, u.err))
		}
	}
	if unsure != nil {
		return fmt.Errorf("%w; going back failed on %s, whose outputs may play a mix of old and new until the next push", cause, strings.Join(unsure, " and "))
	}
	return fmt.Errorf("%w; the old pulse stays live", cause)
}
