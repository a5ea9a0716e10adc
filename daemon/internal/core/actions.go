package core

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// ErrOvertaken refuses a request whose pulse was judged in a state that has since changed. Its
// sender judges the pulse again.
var ErrOvertaken error = Conflict("the gate or its calibration changed meanwhile; try again")

// changeable returns why a person may not change a gate's live pulse now, or nil.
func (v *Survey) changeable(name string) error {
	if _, frozen := v.frozen[name]; frozen {
		return conflictf(
			"a hold covers %q, or a gate that shares its line; wait for it to end, or "+
				"release it",
			name,
		)
	}
	if v.specs[name] == nil {
		return Missing(fmt.Sprintf("the job has no gate %q", name))
	}
	return nil
}

// reinstate makes an earlier pulse the next revision. The judgement is of that pulse, and its
// Revision the one that was live when it was made.
func (st *step) reinstate(p Pulse, j Judgement, why string) (*Pulse, error) {
	if err := st.Survey().changeable(p.Gate); err != nil {
		return nil, err
	}
	spec := st.spec(p.Gate)
	g := st.Gates[p.Gate]
	if j.Basis != spec.Basis || j.Revision != g.Live.number() {
		return nil, ErrOvertaken
	}
	if st.Now < g.RetryAt {
		return nil, errors.Join(ErrUnwritable, errors.New(g.Unwritable))
	}

	st.dropCandidate(p.Gate, why)
	if g.Live != nil && g.Live.Corrected && !p.Corrected {
		st.logLostCorrection(p.Gate, why)
	}
	p.Number = 0
	return st.enliven(p.Gate, p, &j), nil
}

// ErrUnwritable refuses a request whose effects cannot be carried out.
var ErrUnwritable = errors.New("nothing was changed")

// RolledBack makes an earlier pulse's very bytes live, and pins them. The line's oscillator goes
// back with it, unless the job fixes that, and the other gates follow.
type RolledBack struct {
	Pulse     Pulse
	Judgement Judgement
}

func (e RolledBack) apply(st *step) error {
	name := e.Pulse.Gate
	number := e.Pulse.Number
	e.Pulse.Trigger = fmt.Sprint("rollback to ", number)
	p, err := st.reinstate(e.Pulse, e.Judgement, "the gate was rolled back")
	if err != nil {
		return err
	}

	g := st.Gates[name]
	g.Pinned = true
	st.Gates[name] = g
	st.log("rollback", name, "it was rolled back to revision %d, and is pinned; revision %d is "+
		"live, made at %.1e", number, p.Number, p.Infidelity)

	spec := st.spec(name)
	if spec.Blocked != "" {
		return nil
	}
	st.logJudgement(spec)
	movable := *spec
	movable.Ports = slices.DeleteFunc(slices.Clone(spec.Ports),
		func(port Port) bool { return port.Fixed })
	st.moveOscillators(&movable, p)
	return nil
}

// Unpinned lets a gate be re-tuned again.
type Unpinned struct{ Gate string }

func (e Unpinned) apply(st *step) error {
	if g := st.Gates[e.Gate]; g.Pinned {
		g.Pinned = false
		st.Gates[e.Gate] = g
		st.log("unpinned", e.Gate, "it may be re-tuned again")
	}
	return nil
}

// CorrectionDropped makes the pulse under the live one's correction live.
type CorrectionDropped struct {
	Base      Pulse
	Judgement Judgement
}

func (e CorrectionDropped) apply(st *step) error {
	name := e.Base.Gate
	if g := st.Gates[name]; g.Live == nil || !g.Live.Corrected || g.Pinned {
		return conflictf("the live pulse of %q has no correction, or is pinned", name)
	}

	e.Base.Corrected = false
	e.Base.Footing = ""
	e.Base.Trigger = "api"
	e.Base.Basis.Device = "" // that was the correction's; the pulse under it may be older
	p, err := st.reinstate(e.Base, e.Judgement, "that was asked for")
	if err != nil {
		return err
	}
	entry := st.log("retuned", name,
		"its correction was dropped; revision %d is live, made at %.1e", p.Number, p.Infidelity)
	entry.Infidelity = p.Infidelity
	return nil
}

// A Tuneup is an open closed-loop run. Its scores mean something only for one pulse on one footing.
type Tuneup struct {
	Gate     string `json:"gate"`
	Revision int64  `json:"revision"`
	Footing  string `json:"footing"`
}

// KeptTuneups is how many of the last runs are stored.
const KeptTuneups = 100

// TuneupStarted opens a run, whose id is then the state's LastTuneup.
type TuneupStarted struct {
	Tuneup
	Directions int
}

func (e TuneupStarted) apply(st *step) error {
	if err := st.Tunable(e.Gate); err != nil {
		return err
	}
	if !st.tunes(e.Tuneup) {
		return ErrOvertaken
	}

	st.LastTuneup++
	st.Tuneups[st.LastTuneup] = e.Tuneup
	delete(st.Tuneups, st.LastTuneup-KeptTuneups)
	st.log("tuneup", e.Gate, "tune-up %d began, along %d directions", st.LastTuneup, e.Directions)
	return nil
}

// Tunable returns why no tune-up of a gate can start, or nil.
func (s *State) Tunable(name string) error {
	spec := s.spec(name)
	g := s.Gates[name]
	if spec == nil || g.Live == nil || g.Live.Basis.Recipe != spec.Basis.Recipe || g.Pinned {
		return conflictf("%q has no live pulse of its present gate, or is pinned; wait for one, "+
			"or unpin it", name)
	}
	return nil
}

func (s *State) tunes(t Tuneup) bool {
	spec := s.spec(t.Gate)
	return spec != nil && spec.Footing == t.Footing && s.Gates[t.Gate].Live.number() == t.Revision
}

// VoidReason says why a run that has not ended is no longer open.
const VoidReason = "the gate's calibration or live pulse has changed since the run began; " +
	"start another"

func (st *step) voidTuneups() {
	for _, id := range slices.Sorted(maps.Keys(st.Tuneups)) {
		if t := st.Tuneups[id]; !st.tunes(t) {
			delete(st.Tuneups, id)
			st.log("tuneup", t.Gate, "tune-up %d is void: %s", id, VoidReason)
		}
	}
}

// TuneupScored is a run's progress. It is refused if the run is void.
type TuneupScored struct {
	ID int64
	// Verdict is set if the run has ended, and Winner too if it has won. That has the Basis that it
	// was made under.
	Verdict string
	Winner  *Pulse
}

func (e TuneupScored) apply(st *step) error {
	t, open := st.Tuneups[e.ID]
	if !open {
		return conflictf("tune-up %d is void: %s", e.ID, VoidReason)
	}
	if e.Verdict == "" {
		return nil
	}

	delete(st.Tuneups, e.ID)
	if e.Winner == nil {
		st.log("tuneup", t.Gate, "tune-up %d has lost: %s", e.ID, e.Verdict)
		return nil
	}
	st.log("tuneup", t.Gate, "tune-up %d has won: %s", e.ID, e.Verdict)
	st.dropCandidate(t.Gate, "a tune-up has won")
	const why = "a closed-loop correction beat the pulse"
	st.nominate(st.spec(t.Gate), *e.Winner, fmt.Sprint("tune-up ", e.ID), why)
	return nil
}
