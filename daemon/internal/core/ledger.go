package core

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// A Ledger says, for each key of the calibration, what is in force and what waits.
type Ledger struct {
	InForce Calibration
	// Trusted holds what jumps are measured from: a key's first value, or its last approved one.
	Trusted Values
	// File holds the fingerprints of what the calibration's file said when it was last taken.
	File    map[Key]string
	Reviews []Review
	// HeldID is the stored calibration that approving every review would give.
	HeldID                      int64
	LastCalibration, LastReview int64
}

// A Calibration is a whole one, as it is stored.
type Calibration struct {
	ID      int64
	Time    Micros
	Trigger string
	Held    bool
	Values  Values
}

// A Review is one value that waits for a person. Its ID never stands for another value.
type Review struct {
	ID      int64  `json:"id"`
	Key     Key    `json:"key"`
	Value   Value  `json:"value"`
	Reason  string `json:"reason"`
	Time    Micros `json:"time_us"`
	Trigger string `json:"trigger"`
}

// Patched is a merge patch: the values that it names, with the zero value for each that it removes.
type Patched struct{ Values Values }

// An UnknownQubit refuses a patch that would make a phantom, as a misspelt name does.
type UnknownQubit struct{ Name string }

func (u UnknownQubit) Error() string { return fmt.Sprintf("the calibration has no qubit %q", u.Name) }

func (e Patched) apply(st *step) error {
	for _, key := range sortedKeys(e.Values) {
		steps := key.Steps()
		isQubit := len(steps) == 2 && steps[0] == "qubits"
		if isQubit && st.Ledger.InForce.Values[key].absent() && e.Values[key].Kind != Table {
			return UnknownQubit{steps[1]}
		}
	}
	return st.receive(e.Values, "api")
}

// Replaced is a whole calibration from the API. It sends every key, changed or not.
type Replaced struct{ Values Values }

func (e Replaced) apply(st *step) error {
	sent := e.Values.Since(st.Ledger.InForce.Values)
	maps.Copy(sent, e.Values)
	return st.receive(sent, "api")
}

// Learned is the result of a fit. It sends only what the fit measured, so a value that arrived
// while the lab played the rounds is not taken back by the copy of it in Prior.
type Learned struct {
	Prior, Fitted Values
	Trigger       string
}

func (e Learned) apply(st *step) error { return st.receive(e.Fitted.Since(e.Prior), e.Trigger) }

// FileRead is the content of the calibration's file. It sends the keys that were edited.
type FileRead struct {
	Values  Values
	Trigger string
}

func (e FileRead) apply(st *step) error {
	before := st.Ledger.File
	after := e.Values.Fingerprints()
	if maps.Equal(before, after) {
		return nil
	}

	inForce := st.Ledger.InForce.Values
	sent := Values{}
	for key := range before {
		if e.Values[key].absent() {
			sent[key] = Value{}
		}
	}
	revived := map[Key]bool{}
	for key, value := range e.Values {
		if before[key] == after[key] {
			continue
		}
		sent[key] = value
		if table := key.table(); table != "" && inForce[table].absent() {
			revived[table] = true
		}
	}

	// An edit may lean on what the API has removed since: the rest of its table, or a file.
	for key, value := range e.Values {
		lostFile := value.Kind == Attachment && inForce[key].absent()
		if lostFile || revived[key] || revived[key.table()] {
			sent[key] = value
		}
	}
	if err := st.receive(sent, e.Trigger); err != nil {
		return err
	}
	st.Ledger.File = after
	return nil
}

// FileOvertaken comes with values from elsewhere, while the calibration's file has edits that were
// not taken yet. The edits of those keys are the older ones, and so count as taken.
type FileOvertaken struct {
	Sent Values
	// File holds the fingerprints of what the file said just now, and Taken the [Ledger.File] from
	// before it was read.
	File, Taken map[Key]string
}

func (e FileOvertaken) apply(st *step) error {
	if len(e.Taken) == 0 {
		return nil
	}
	for key := range e.Taken {
		if e.File[key] == "" {
			return nil // it may be half written, and its other half would then count as edited
		}
	}

	ledger := *st.Ledger
	ledger.File = maps.Clone(ledger.File)
	st.Ledger = &ledger

	for key := range e.Sent {
		said, present := e.File[key]
		takenMeanwhile := ledger.File[key] != e.Taken[key]
		if present && !takenMeanwhile {
			ledger.File[key] = said
		}
	}
	return nil
}

// openLedger gives the step a ledger that it may change, and returns a copy of the values in force.
func (st *step) openLedger() Values {
	ledger := *st.Ledger
	ledger.Reviews = slices.Clone(ledger.Reviews)
	ledger.Trusted = Values{}
	maps.Copy(ledger.Trusted, st.Ledger.Trusted)
	st.Ledger = &ledger

	values := Values{}
	maps.Copy(values, ledger.InForce.Values)
	return values
}

// receive is the one way in for values: each comes into force, or goes under review.
func (st *step) receive(sent Values, trigger string) error {
	reviews := st.Ledger.Reviews
	values := st.openLedger()
	for _, key := range sortedKeys(sent) { // a table comes before its values
		value := sent[key]
		if table := key.table(); table != "" && values[table].absent() {
			continue
		}

		reason := st.Job.Policy.jump(key, st.Ledger.Trusted[key], value)
		if reason != "" {
			st.review(Review{Key: key, Value: value, Reason: reason, Trigger: trigger})
			if !values[key].watched() {
				values[key] = st.Ledger.Trusted[key]
			}
			continue
		}

		st.endReview(key, trigger)
		switch {
		case !value.absent():
			values[key] = value
		case values[key].isTable():
			st.removeTable(values, key, trigger)
		case values[key].Kind != Attachment:
			delete(values, key)
		}
		if value.watched() && !st.Ledger.Trusted[key].watched() {
			st.Ledger.Trusted[key] = value
		}
	}
	return st.enforce(values, reviews, trigger)
}

func (st *step) removeTable(values Values, table Key, trigger string) {
	for _, key := range sortedKeys(values) {
		if key == table || key.table() == table {
			delete(values, key)
			delete(st.Ledger.Trusted, key)
			st.endReview(key, trigger)
		}
	}
}

// jump says why a value is too far from the trusted one to take unseen, or returns "".
func (p Policy) jump(key Key, trusted, value Value) string {
	const rounding = 1e-9 // a step of exactly the limit passes
	setting, limit := "jump_mhz", p.JumpMHz
	if value.isGain() {
		setting, limit = "jump_gain_percent", p.JumpGainPercent
	} else if value.Kind == Bias {
		setting, limit = "jump_phi0", p.JumpPhi0
	}
	if math.Abs(value.from(trusted)) <= limit+rounding {
		return ""
	}
	return fmt.Sprintf("%s jumps by %s from the trusted %s to %s, more than %s = %g",
		subject(key), value.Change(trusted), trusted.Text, value.Text, setting, limit)
}

// subject names a watched value in a sentence.
func subject(key Key) string {
	steps := key.Steps()
	owner := fmt.Sprintf("%s %q", strings.TrimSuffix(steps[0], "s"), steps[1])
	switch last := steps[len(steps)-1]; {
	case last == "idle_phi0":
		return "the idle flux of " + owner
	case last == "asymmetry":
		return "the curvature that the asymmetry gives " + owner
	case steps[2] == "fluxonium":
		return last + " of " + owner
	case steps[0] == "lines":
		return "the gain of " + owner
	case steps[2] == "anharmonicity_mhz":
		return "the anharmonicity of " + owner
	}
	return owner
}

// review holds a value. One that is held already keeps its identity.
func (st *step) review(r Review) {
	same := func(other Review) bool { return other.Key == r.Key && other.Value == r.Value }
	if slices.ContainsFunc(st.Ledger.Reviews, same) {
		return
	}
	st.endReview(r.Key, r.Trigger)

	st.Ledger.LastReview++
	r.ID = st.Ledger.LastReview
	r.Time = st.Now
	st.Ledger.Reviews = append(st.Ledger.Reviews, r)
	st.log("review", "", "%s; it is held until retune approve --review %d", r.Reason, r.ID)
}

func (st *step) endReview(key Key, trigger string) {
	reviews := st.Ledger.Reviews
	i := slices.IndexFunc(reviews, func(r Review) bool { return r.Key == key })
	if i < 0 {
		return
	}
	st.log("superseded", "", "review %d, of %s = %s, has ended, since %s sent a newer value",
		reviews[i].ID, key, reviews[i].Value.Text, trigger)
	st.Ledger.Reviews = slices.Delete(reviews, i, i+1)
}

// enforce puts values in force, unless they are invalid or leave no gate that can be made. It is
// told the reviews from before the event.
func (st *step) enforce(values Values, reviews []Review, trigger string) error {
	ledger := st.Ledger
	before := ledger.InForce
	plan := st.Plan
	if plan == nil || !maps.Equal(values, before.Values) {
		var err error
		if plan, err = st.Job.Plan(values); err != nil {
			return err
		}
		if err := plan.unusable(); err != nil && (st.Plan == nil || st.Plan.unusable() == nil) {
			return err
		}
	}

	changed := !maps.Equal(plan.Values, before.Values)
	if len(ledger.Reviews) > 0 && (changed || !slices.Equal(reviews, ledger.Reviews)) {
		held := maps.Clone(plan.Values)
		for _, r := range ledger.Reviews {
			held[r.Key] = r.Value
		}
		ledger.HeldID = st.record(Calibration{Trigger: trigger, Held: true, Values: held}).ID
	}
	if changed {
		ledger.InForce = st.record(Calibration{Trigger: trigger, Values: plan.Values})
		st.log("calibration", "", "calibration %d, from %s, is in force%s",
			ledger.InForce.ID, trigger, summary(before.Values, plan.Values))
		st.adopt(plan, trigger)
	}
	return nil
}

func (st *step) record(c Calibration) Calibration {
	st.Ledger.LastCalibration++
	c.ID = st.Ledger.LastCalibration
	c.Time = st.Now
	st.Calibrations = append(st.Calibrations, c)
	return c
}

// summary names the first few keys that changed.
func summary(before, after Values) string {
	const mostNamed = 3
	var names []string
	for _, key := range sortedKeys(after.Since(before)) {
		if before[key].Text != after[key].Text {
			names = append(names, key.String())
		}
	}
	switch {
	case len(before) == 0 || len(names) == 0:
		return ""
	case len(names) > mostNamed:
		names = append(names[:mostNamed], fmt.Sprint("and ", len(names)-mostNamed, " more"))
	}
	return "; it changes " + strings.Join(names, ", ")
}

func (p *Plan) unusable() error {
	if len(p.Specs) == 0 {
		return errors.New("the calibration has no qubit, so the job has no gate")
	}
	if slices.ContainsFunc(p.Specs, func(spec *Spec) bool { return spec.Blocked == "" }) {
		return nil
	}
	return errors.New("no gate can be made under this calibration: " + p.Specs[0].Blocked)
}

// adopt makes a plan the present one. Each judgement on another basis thereby stops counting.
func (st *step) adopt(plan *Plan, trigger string) {
	blocked := map[string]string{}
	if st.Plan != nil {
		for _, spec := range st.Plan.Specs {
			blocked[spec.Name] = spec.Blocked
		}
	}
	for _, spec := range plan.Specs {
		if spec.Blocked != "" && spec.Blocked != blocked[spec.Name] {
			st.log(Blocked, spec.Name, "%s", spec.Blocked)
		}
	}
	st.Plan = plan
	st.Trigger = trigger
}

// JobRead is a job file that has changed.
type JobRead struct {
	Job     *Job
	Trigger string
}

func (e JobRead) apply(st *step) error {
	plan, err := e.Job.Plan(st.Ledger.InForce.Values)
	if err != nil {
		return err
	}
	st.Job = e.Job
	st.log("job", "", "the job file was read again")
	st.adopt(plan, e.Trigger)
	return nil
}
