package awg

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// An OccupiedError says that a push would disturb another user of the instrument.
type OccupiedError struct {
	Address string
	// Output is the one that is in use, and Holds describes what it has loaded.
	Output int
	Holds  string
	// Setting describes the shared setting that would change under Output. It is empty if the push
	// would take Output itself.
	Setting string
}

func (e *OccupiedError) Error() string {
	if e.Setting != "" {
		return fmt.Sprintf("%s, and output %d holds %s; make the job fit the instrument, unload "+
			"that output, or set change_shared = true", e.Setting, e.Output, e.Holds)
	}
	return fmt.Sprintf("output %d holds %s, which is the lab's; unload it, take the output "+
		"with retune push, or set take_outputs = true", e.Output, e.Holds)
}

// A load is what an output is set to play. The zero value is nothing.
type load struct {
	kind, name string
}

// The kinds of load.
const (
	waveformLoad = "waveform"
	sequenceLoad = "sequence"
	functionLoad = "function"
)

func (l load) String() string {
	switch {
	case l.kind == "":
		return "nothing"
	case l.name == "":
		return "a " + l.kind
	}
	return fmt.Sprintf("the %s %.80q", l.kind, l.name)
}

var (
	// gateName matches what the drivers call a gate's waveform.
	gateName = text.Pattern(`^(rt_\w+_[0-9a-f]{6}_[0-9a-f]{7,10}|R\d[0-9A-V]{10})$`)
	// pushedSegment matches a segment that a push made, and so can make again.
	pushedSegment = text.Pattern(`^rt_\w+_[0-9a-f]{6}[_x][0-9a-f]{7}$`)
)

func (l load) isOurs() bool { return l.kind == waveformLoad && gateName().MatchString(l.name) }

func (l load) isLabs() bool { return l.kind != "" && !l.isOurs() }

// survey finds what each output holds, and from that which are to be switched.
func (u *upload) survey() {
	u.loads = map[int]load{}
	for _, c := range u.channels {
		u.loads[c.output] = u.driver.loaded(c.output)
	}
	for _, output := range u.driver.neighbours() {
		u.loads[output] = u.driver.loaded(output)
	}
	u.chooseTargets()
}

// playsVersion reports whether a channel's output held any version of it at the last survey.
func (u *upload) playsVersion(c channel) bool {
	_, family := u.driver.name(c, "")
	held := u.loads[c.output]
	return strings.HasPrefix(held.name, family)
}

func (u *upload) chooseTargets() {
	selected := slices.ContainsFunc(u.channels, u.playsVersion)
	u.targets = nil
	for _, c := range u.channels {
		anotherProgram := u.loads[c.output].isOurs() && !u.playsVersion(c)
		if !u.options.Follow || selected && !anotherProgram {
			u.targets = append(u.targets, c.output)
		} else if m, ok := u.driver.(segmented); ok {
			m.keepAside(c.output)
		}
	}
}

func (u *upload) switches(output int) bool { return slices.Contains(u.targets, output) }

// keepsLabs reports whether the lab stays on one of the program's own outputs.
func (u *upload) keepsLabs(c channel) bool {
	return u.loads[c.output].isLabs() && !u.switches(c.output)
}

// governs reports whether a setting of a channel's is the upload's to make.
func (u *upload) governs(c channel, s setting) bool {
	held := u.loads[c.output]
	switch {
	case u.switches(c.output) || s.scope == ofInstrument:
		return true
	case s.afterSwitch || held.isLabs():
		return false
	}
	return s.scope == ofOutput || held.kind == ""
}

// admit fails if the push would disturb another user.
func (u *upload) admit() {
	u.survey()
	if occupied := u.obstacle(); occupied != nil {
		u.refuse(occupied)
	}
}

// obstacle returns why the push would disturb another user, or nil.
func (u *upload) obstacle() *OccupiedError {
	in := u.Instrument
	occupied := func(output int, setting string) *OccupiedError {
		return &OccupiedError{
			Address: in.Address,
			Output:  output,
			Holds:   u.loads[output].String(),
			Setting: setting,
		}
	}

	for _, output := range u.targets {
		if u.loads[output].isLabs() && u.options.Unasked && !in.TakeOutputs {
			return occupied(output, "")
		}
	}

	bystander := u.bystander()
	if bystander == 0 || in.ChangeShared {
		return nil
	}
	if change := u.sharedChange(); change != "" {
		return occupied(bystander, change)
	}
	return nil
}

// bystander returns an output that goes on playing for somebody else, or 0. The job's other gates
// do not count, or a job with two could never change its rate.
func (u *upload) bystander() int {
	for _, output := range slices.Sorted(maps.Keys(u.loads)) {
		held := u.loads[output]
		wired := u.uses(output) || slices.Contains(u.Instrument.WiredOutputs, output)
		jobs := held.isOurs() && wired
		if held.kind != "" && !jobs && !u.switches(output) {
			return output
		}
	}
	return 0
}

// sharedChange describes the first thing that the push would change for other outputs too.
func (u *upload) sharedChange() string {
	for _, s := range u.settings() {
		if !s.shared {
			continue
		}
		if difference := u.difference(s); difference != "" {
			return difference
		}
	}
	if m, ok := u.driver.(segmented); ok && m.selectsForAll() && u.targets != nil {
		return "it selects one segment for all its outputs"
	}
	return ""
}

// difference describes how a setting differs from what the job needs, if it does.
func (u *upload) difference(s setting) string {
	now := u.text("%s?", s.header)
	if u.err != nil || s.is(now) {
		return ""
	}
	return fmt.Sprintf("%s (%s) is %.40s where the job needs %s", s.title, s.header, now, s.value)
}
