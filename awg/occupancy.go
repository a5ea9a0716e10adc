package awg

import (
	"fmt"
	"regexp"
	"slices"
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
	return fmt.Sprintf("output %d holds %s, which is not retune's; unload it, take the output "+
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

// ourNames matches what the drivers call a waveform.
var ourNames = regexp.MustCompile(`^(rt_\w+_[0-9a-f]{6}_[0-9a-f]{7,10}|R\d[0-9A-F]{10})$`)

func (l load) isOurs() bool { return l.kind == waveformLoad && ourNames.MatchString(l.name) }

func (l load) isLabs() bool { return l.kind != "" && !l.isOurs() }

// survey returns what each output holds, by its number.
func (u *upload) survey() map[int]load {
	loads := map[int]load{}
	for _, c := range u.channels {
		loads[c.output] = u.driver.loaded(c.output)
	}
	for _, output := range u.driver.neighbours() {
		loads[output] = u.driver.loaded(output)
	}
	return loads
}

// admit fails if the push would disturb another user, and returns what the outputs hold.
func (u *upload) admit() map[int]load {
	loads := u.survey()
	if occupied := u.obstacle(loads); occupied != nil {
		u.refuse(occupied)
	}
	return loads
}

// obstacle returns why the push would disturb another user, or nil.
func (u *upload) obstacle(loads map[int]load) *OccupiedError {
	in := u.Instrument
	occupied := func(output int, setting string) *OccupiedError {
		return &OccupiedError{
			Address: in.Address,
			Output:  output,
			Holds:   loads[output].String(),
			Setting: setting,
		}
	}

	for _, c := range u.channels {
		if loads[c.output].isLabs() && u.options.Unasked && !in.TakeOutputs {
			return occupied(c.output, "")
		}
	}

	bystander := u.bystander(loads)
	if bystander == 0 || in.ChangeShared {
		return nil
	}
	if change := u.sharedChange(); change != "" {
		return occupied(bystander, change)
	}
	return nil
}

// bystander returns an output that plays for somebody else, or 0. The job's other gates do not
// count, or a job with two could never change its rate.
func (u *upload) bystander(loads map[int]load) int {
	for _, output := range u.driver.neighbours() {
		held := loads[output]
		jobs := held.isOurs() && slices.Contains(u.Instrument.WiredOutputs, output)
		if held.kind != "" && !jobs {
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
	if m, ok := u.driver.(segmented); ok && m.selectsForAll() {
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
