package awg

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// An upload is one program on its way to its instrument.
type upload struct {
	*session
	*record
	driver  driver
	options PushOptions

	// loads holds what each output had at the last survey, and targets those that are to switch.
	loads   map[int]load
	targets []int

	names map[int]string // by output
	notes []string
	// undo holds the steps that take back what was done, the latest last.
	undo []func()
	// before is whether the instrument ran at first, and stopped that the upload has stopped it.
	before  runState
	stopped bool
	// disturbed says that what the outputs play may have changed.
	disturbed bool
}

func (u *upload) failure() error { return fmt.Errorf("%s: %w", u.Instrument.Address, u.err) }

func (u *upload) note(format string, args ...any) {
	u.notes = append(u.notes, fmt.Sprintf(format, args...))
}

func (u *upload) onFailure(step func()) {
	if u.err == nil {
		u.undo = append(u.undo, step)
	}
}

// prepare refuses what cannot or may not be done. Until it has decided, it only asks questions.
func (u *upload) prepare() {
	u.identify(u.Instrument.model())
	u.admit()
	u.refuse(u.driver.check())
	u.foreign = append(u.foreign, u.drain()...)
	u.notes = u.Instrument.Warnings("")

	displaces := false
	for _, c := range u.channels {
		held := u.loads[c.output]
		if u.switches(c.output) && held.isLabs() && !u.playsVersion(c) {
			displaces = true
			u.note("output %d held %s, which it no longer plays", c.output, held)
		}
	}

	if u.Instrument.Run || displaces {
		u.before = u.driver.runState()
	}
	if u.before == running {
		u.onFailure(func() {
			if u.driver.runState() != running {
				u.driver.start()
			}
		})
		u.stopToLoad()
	}
}

// stopsToLoad reports whether the instrument is to be stopped while its memory changes.
func (u *upload) stopsToLoad() bool {
	_, needsIt := u.driver.(segmented)
	return needsIt && u.Instrument.Run && !slices.ContainsFunc(u.channels, u.keepsLabs)
}

func (u *upload) stopToLoad() {
	if u.err != nil || !u.stopsToLoad() || u.stopped || u.before == idle {
		return
	}
	u.stopped = true
	u.disturbed = true
	u.driver.stop()
	u.confirm("stopping")
}

// choose names the waveforms after their content, and returns how many of those names are taken.
func (u *upload) choose(attempt int) (taken int) {
	hash := sha256.New()
	fmt.Fprintln(hash, u.Name, attempt, u.Instrument.Bits, u.MarkerSamples)
	for _, ns := range u.MarkerStartsNS {
		fmt.Fprintln(hash, ns)
	}
	for _, c := range u.channels {
		hash.Write(c.appendFloats([]byte(c.id)))
	}
	version := fmt.Sprintf("%.5x", hash.Sum(nil))

	u.names = map[int]string{}
	for _, c := range u.channels {
		name, _ := u.driver.name(c, version)
		u.names[c.output] = name
		if slices.Contains(u.driver.stored(c.output), name) {
			taken++
		}
	}
	return taken
}

// verified reads the waveforms back.
func (u *upload) verified() bool {
	for _, c := range u.channels {
		if !u.driver.holds(u.names[c.output], c) {
			return false
		}
	}
	return true
}

// find reports whether the instrument has the waveforms. If not, their names are free ones: some
// instruments do not overwrite, and a name that exists may be playing.
func (u *upload) find() bool {
	// An attempt's names are spoilt by an edit, or by an upload that was cut off. Those of the
	// first attempts may have been tidied away since, which frees them again.
	const lookAhead = 2

	firstFree := -1
	for attempt := 0; u.err == nil && (firstFree < 0 || attempt <= lookAhead); attempt++ {
		taken := u.choose(attempt)
		if taken == len(u.channels) && u.verified() {
			return true
		}
		if taken == 0 && firstFree < 0 {
			firstFree = attempt
		}
	}
	u.choose(firstFree)
	return false
}

// stage stores the waveforms beside those that play.
func (u *upload) stage() {
	if !u.find() {
		for _, c := range u.channels {
			u.onFailure(func() { u.removeUnused(c.output, []string{u.names[c.output]}) })
			u.store(c)
		}
		if !u.verified() {
			u.fail(readBackDiffers)
		}
	}
	u.confirm("reading back")
}

const readBackDiffers = "the waveform that was read back differs from the one sent; " +
	"check the link and the instrument's byte order"

func (u *upload) store(c channel) {
	u.driver.store(u.names[c.output], c)

	// An instrument that does not say whether it runs gives that away by refusing.
	if u.before == runUnknown && u.stopsToLoad() && hasCode(u.err, codeConflict) {
		u.err = nil
		u.before = running
		u.undo = slices.Insert(u.undo, 0, u.driver.start)
		u.stopToLoad()
		u.driver.store(u.names[c.output], c)
	}

	_, isSegmented := u.driver.(segmented)
	if isSegmented && !u.Instrument.Run && hasCode(u.err, codeConflict) {
		u.err = fmt.Errorf("%w; if it is playing, stop it or set run = true", u.err)
	}
}

// configure sets what the new samples need, so that they never play at another rate or amplitude.
func (u *upload) configure() {
	// Storing can take minutes, in which the lab may have come.
	u.admit()
	u.stopToLoad()

	u.patiently(func() {
		for _, s := range u.settings() {
			if !s.afterSwitch {
				u.ensure(s, u.options.EverySetting)
			}
		}
	})
}

// activate switches the outputs to the new waveforms.
func (u *upload) activate() {
	if u.targets == nil {
		return
	}

	u.disturbed = true
	u.patiently(func() {
		for _, output := range u.targets {
			if undo := u.driver.play(u.names[output], output); undo != nil {
				u.undo = append(u.undo, undo)
			}
		}
		u.confirm("switching")

		// A waveform can bring settings along, so the earlier ones are looked at again.
		for _, s := range u.settings() {
			u.ensure(s, u.options.EverySetting && s.afterSwitch)
		}
		u.driver.align()
	})

	for _, output := range u.targets {
		if now := u.driver.loaded(output); now.name != u.names[output] {
			u.fail("output %d holds %s after it was given %q; check that nobody else is using it",
				output, now, u.names[output])
		}
	}
}

// settings returns those of all the program's outputs, each once.
func (u *upload) settings() (all []setting) {
	for _, c := range u.channels {
		for _, s := range u.driver.settings(c.output) {
			if u.governs(c, s) && !slices.Contains(all, s) {
				all = append(all, s)
			}
		}
	}
	return all
}

// ensure sends a setting if it differs, or always, and reads it back.
func (u *upload) ensure(s setting, always bool) {
	old := u.text("%s?", s.header)
	if u.err != nil || s.is(old) && !always {
		return
	}
	if s.shared && !s.is(old) {
		u.note("%s (%s) went from %.40s to %s", s.title, s.header, old, s.value)
	}

	u.disturbed = true
	u.onFailure(func() { u.send("%s %s", s.header, old) })
	u.send("%s %s", s.header, s.value)
	u.confirm("setting " + s.header)

	if now := u.text("%s?", s.header); !s.is(now) {
		u.fail("%s is %.40q after it was set to %s; check that the instrument can take that value",
			s.header, now, s.value)
	}
}

// start runs the instrument if the job asks, unless the program was only stored.
func (u *upload) start() {
	if u.stopsToLoad() {
		u.retire()
	}
	if !u.Instrument.Run || u.targets == nil && !u.stopped {
		return
	}

	if u.before == idle || u.stopsToLoad() {
		u.onFailure(u.driver.stop)
	}
	u.patiently(func() {
		u.driver.start()
		u.confirm("starting")
	})
}

// olderVersions returns the names of a channel's other versions in the instrument.
func (u *upload) olderVersions(c channel) []string {
	_, family := u.driver.name(c, "")
	return slices.DeleteFunc(u.driver.stored(c.output), func(name string) bool {
		return name == u.names[c.output] || !strings.HasPrefix(name, family)
	})
}

// retire deletes older versions from an instrument that cannot once it runs. The push may yet
// fail, so it keeps copies.
func (u *upload) retire() {
	for _, c := range u.channels {
		for _, name := range u.olderVersions(c) {
			u.onFailure(u.driver.(segmented).backUp(name, c.output))
		}
	}
	u.removeOlderVersions()
}

func (u *upload) removeOlderVersions() {
	for _, c := range u.channels {
		u.removeUnused(c.output, u.olderVersions(c))
	}
	u.confirm("deleting older versions")
}

// removeUnused deletes those of some waveforms that no output has loaded.
func (u *upload) removeUnused(output int, names []string) {
	stored := u.driver.stored(output)
	for _, name := range names {
		if slices.Contains(stored, name) && !u.driver.inUse(name, output) {
			u.driver.remove(name, output)
		}
	}
}

// tidy comes after a push has succeeded. What it fails to delete goes with a later one.
func (u *upload) tidy() {
	if !u.stopsToLoad() {
		u.removeOlderVersions()
	}
	if u.err != nil {
		u.note("older versions stay in its memory: %v", u.err)
	}
	u.notes = append(u.notes, u.earlierErrors()...)
}
