package core

import (
	"maps"
	"slices"
)

// Saved is what outlasts a restart. Judgements and sightings do not: they are made again, so that
// nothing is "ok" or "delivered" on the word of a process that is gone.
type Saved struct {
	Ledger      Ledger
	Gates       map[string]SavedGate
	Holds       []Hold
	Oscillators map[string]Oscillator
	Tuneups     map[int64]Tuneup
	LastTuneup  int64
	// Approved names the gates whose waiting pulse has been approved, and waits for others.
	Approved []string
}

// A SavedGate says which of a gate's stored revisions is which; 0 is none.
type SavedGate struct {
	Last, Live, Proposed, Previous, Seen int64
	Pinned                               bool
}

// Saved returns what outlasts a restart.
func (g Gate) Saved() SavedGate {
	return SavedGate{
		Last:     g.Last,
		Live:     g.Live.number(),
		Proposed: g.Proposed(),
		Previous: g.Previous,
		Seen:     g.Seen.number(),
		Pinned:   g.Pinned,
	}
}

// Saved returns what outlasts a restart.
func (s *State) Saved() Saved {
	saved := Saved{
		Ledger:      *s.Ledger,
		Gates:       make(map[string]SavedGate, len(s.Gates)),
		Holds:       slices.DeleteFunc(slices.Clone(s.Holds), func(h Hold) bool { return !h.Granted() }),
		Oscillators: s.Oscillators,
		Tuneups:     s.Tuneups,
		LastTuneup:  s.LastTuneup,
	}
	for name, g := range s.Gates {
		if g.Last > 0 {
			saved.Gates[name] = g.Saved()
		}
		if g.Approved {
			saved.Approved = append(saved.Approved, name)
		}
	}
	slices.Sort(saved.Approved)
	return saved
}

// Restore returns the first state of a job. The zero Saved is that of a first start. Revision must
// return one that the history has.
func Restore(
	j *Job, saved Saved, revision func(gate string, number int64) (*Pulse, error),
) (*State, error) {
	s := &State{
		Job:         j,
		Ledger:      &saved.Ledger,
		Gates:       map[string]Gate{},
		Holds:       saved.Holds,
		Oscillators: map[string]Oscillator{},
		Tuneups:     map[int64]Tuneup{},
		LastTuneup:  saved.LastTuneup,
		Problems:    map[string]string{},
		Trigger:     "start",
	}
	maps.Copy(s.Oscillators, saved.Oscillators)
	maps.Copy(s.Tuneups, saved.Tuneups)

	for name, numbers := range saved.Gates {
		pulses := map[int64]*Pulse{}
		for _, number := range []int64{numbers.Live, numbers.Proposed, numbers.Seen} {
			if number == 0 || pulses[number] != nil {
				continue
			}
			p, err := revision(name, number)
			if err != nil {
				return nil, err
			}
			pulses[number] = p
		}
		s.Gates[name] = Gate{
			Last:      numbers.Last,
			Previous:  numbers.Previous,
			Live:      pulses[numbers.Live],
			Pinned:    numbers.Pinned,
			Candidate: pulses[numbers.Proposed],
			Why:       "it has waited since before the restart",
			Approved:  slices.Contains(saved.Approved, name),
			Seen:      pulses[numbers.Seen],
		}
	}

	if saved.Ledger.InForce.ID == 0 {
		return s, nil
	}
	var err error
	s.Plan, err = j.Plan(saved.Ledger.InForce.Values)
	return s, err
}
