package core

import (
	"maps"
	"slices"
)

// ValuesApproved puts reviewed values in force, and makes them the trusted ones.
type ValuesApproved struct{ Reviews []int64 }

func (e ValuesApproved) apply(st *step) error {
	reviews := st.Ledger.Reviews
	values := st.openLedger()
	approved, err := st.takeReviews(e.Reviews)
	if err != nil {
		return err
	}

	for _, r := range approved {
		values[r.Key] = r.Value
		if r.Value.watched() {
			st.Ledger.Trusted[r.Key] = r.Value
		}
		st.log("approved", "", "review %d was approved: %s", r.ID, r.Reason)
	}
	maps.DeleteFunc(values, func(_ Key, value Value) bool { return value.absent() })
	return st.enforce(values, reviews, "approval")
}

// ValuesRejected drops reviewed values: all of them, if it names none.
type ValuesRejected struct{ Reviews []int64 }

func (e ValuesRejected) apply(st *step) error {
	reviews := st.Ledger.Reviews
	if len(reviews) == 0 && len(e.Reviews) == 0 {
		return Conflict("no calibration is held for review")
	}
	if len(e.Reviews) == 0 {
		e.Reviews = st.Ledger.reviewIDs()
	}

	values := st.openLedger()
	rejected, err := st.takeReviews(e.Reviews)
	if err != nil {
		return err
	}
	for _, r := range rejected {
		st.log("rejected", "", "review %d was rejected: %s", r.ID, r.Reason)
	}
	return st.enforce(values, reviews, "api")
}

func (l *Ledger) reviewIDs() (ids []int64) {
	for _, r := range l.Reviews {
		ids = append(ids, r.ID)
	}
	return ids
}

// takeReviews ends some reviews and returns them.
func (st *step) takeReviews(ids []int64) (taken []Review, err error) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		open := st.Ledger.Reviews
		i := slices.IndexFunc(open, func(r Review) bool { return r.ID == id })
		if i < 0 {
			return nil, conflictf("review %d is not open: it was decided, or a newer value has "+
				"arrived; look at the status again", id)
		}
		taken = append(taken, open[i])
		st.Ledger.Reviews = slices.Delete(open, i, i+1)
	}
	return taken, nil
}

// PulseApproved lets a gate's waiting pulse go live. A Revision of 0 means whichever waits.
type PulseApproved struct {
	Gate     string
	Revision int64
}

func (e PulseApproved) apply(st *step) error {
	if err := st.Survey().changeable(e.Gate); err != nil {
		return err
	}

	g := st.Gates[e.Gate]
	if g.Proposed() == 0 {
		return conflictf("no pulse of %q waits for approval", e.Gate)
	}
	if e.Revision != 0 && e.Revision != g.Proposed() {
		return conflictf("revision %d of %q does not wait, but %d does; look at that one",
			e.Revision, e.Gate, g.Proposed())
	}
	g.Approved = true
	st.Gates[e.Gate] = g
	return nil
}

// AllApproved approves every value and pulse that waits at that moment, but for what a hold covers.
type AllApproved struct{}

func (AllApproved) apply(st *step) error {
	v := st.Survey()
	found := false
	for name, g := range st.Gates {
		if g.Proposed() != 0 && v.changeable(name) == nil {
			g.Approved = true
			st.Gates[name] = g
			found = true
		}
	}

	if ids := st.Ledger.reviewIDs(); ids != nil {
		return ValuesApproved{ids}.apply(st)
	}
	if !found {
		return Conflict("nothing waits for approval, or a hold covers it")
	}
	return nil
}
