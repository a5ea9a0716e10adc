// Package core makes every decision of the daemon. [State.Step] takes a state and events, and gives
// the next state and what to store and publish. [State.Survey] derives from a state how each gate
// stands, and which solves and pushes are due. The package has no clock, file, socket or solver:
// the time comes with each step, and pulses and calibrations are known by their digests.
//
// docs/operations.md states the rules, and the tests hold random histories to them.
package core

import (
	"fmt"
	"maps"
	"slices"
)

// Micros is a span in microseconds, or a time as the span since 1970.
type Micros int64

// Second is the unit for writing a span.
const Second Micros = 1_000_000

// An Event is something that a user asked for, or that a part around the core saw.
type Event interface {
	// apply records the event. Whatever follows from it is left to [step.settle].
	apply(*step) error
}

// Effects are what a step asks of the database and the output folder. Its state may be shown only
// once they are done; if they cannot be, the step is dropped.
type Effects struct {
	Calibrations []Calibration
	// Revisions are new in the history.
	Revisions []*Pulse
	// Publish lists the pulses whose files to write, and Withdraw those whose files to remove.
	Publish, Withdraw []*Pulse
	// Advanced names the gates that have another live or waiting pulse than before.
	Advanced []string
	Log      []Entry
}

// An Entry is one line of the history.
type Entry struct {
	Kind, Gate, Message   string
	Revision, Calibration int64
	Infidelity            float64
}

// A step is the next state while it is being made.
type step struct {
	*State
	Effects
	// solving serves a run of [Solved] events, so that a large chip is not surveyed for each.
	solving *Survey
}

// Step applies events in order, and then all that follows from them. It leaves s as it is. An error
// is a refusal of one of the events, and then none of them has happened.
func (s *State) Step(now Micros, events ...Event) (*State, Effects, error) {
	next := *s
	next.Now = now
	next.Gates = maps.Clone(s.Gates)
	next.Holds = slices.Clone(s.Holds)
	next.Oscillators = maps.Clone(s.Oscillators)
	next.Tuneups = maps.Clone(s.Tuneups)
	next.Problems = maps.Clone(s.Problems)

	st := &step{State: &next}
	st.expireHolds()
	for _, event := range events {
		if _, solved := event.(Solved); !solved {
			st.solving = nil
		}
		if err := event.apply(st); err != nil {
			return s, Effects{}, err
		}
	}
	st.settle()
	return st.State, st.Effects, nil
}

// settle draws the consequences of the state, whichever events led to it. This is the one place
// where a solved pulse goes live, so no order of events can get around a rule.
func (st *step) settle() {
	if st.Plan == nil {
		return
	}
	st.adoptOscillators()

	v := st.Survey()
	st.retireGates(v)
	st.dropOutdatedCandidates(v)
	for _, group := range v.groups() {
		st.advance(v, group)
	}
	st.republish()
	st.voidTuneups()

	v = st.Survey()
	st.grantHolds(v)
	st.markTried(v)
}

// log adds a line to the history, about a gate unless that is "".
func (st *step) log(kind, gate, format string, args ...any) *Entry {
	st.Log = append(st.Log, Entry{
		Kind:        kind,
		Gate:        gate,
		Message:     fmt.Sprintf(format, args...),
		Revision:    st.Gates[gate].Live.number(),
		Calibration: st.Ledger.InForce.ID,
	})
	return &st.Log[len(st.Log)-1]
}

// A Conflict refuses a sound request that the present state does not allow.
type Conflict string

func (c Conflict) Error() string { return string(c) }

func conflictf(format string, args ...any) error { return Conflict(fmt.Sprintf(format, args...)) }

// Missing refuses a request that names what is not there.
type Missing string

func (m Missing) Error() string { return string(m) }

// Noted adds a line to the history.
type Noted struct{ Kind, Message string }

func (e Noted) apply(st *step) error {
	st.log(e.Kind, "", "%s", e.Message)
	return nil
}

// Troubled says what is wrong with a part around the core, or with "" that nothing is.
type Troubled struct{ Part, Message string }

func (e Troubled) apply(st *step) error {
	if e.Message == "" {
		delete(st.Problems, e.Part)
	} else if st.Problems[e.Part] != e.Message {
		st.Problems[e.Part] = e.Message
		st.log("problem", "", "%s", e.Message)
	}
	return nil
}

func sortedKeys[K ~string, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }
