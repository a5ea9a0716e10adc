// Package api holds the bodies of the daemon's HTTP API, and a small client for it.
package api

import (
	"time"

	"example.com/retune/job"
	"example.com/retune/learn/tuneup"
)

// The health of a gate.
const (
	OK      = "ok"
	Pending = "pending" // it is being judged or tuned under the calibration in force
	Waiting = "waiting" // a new pulse waits for approval, or for a hold to end
	Stale   = "stale"   // its pulse has drifted, and stays
	Failed  = "failed"  // no new pulse could be made or stored
	Blocked = "blocked" // the calibration lacks what it needs
)

// Health is a gate at a glance.
type Health struct {
	Name     string `json:"name"`
	Status   string `json:"status" enum:"ok,pending,waiting,stale,failed,blocked"`
	Message  string `json:"message,omitempty"`
	Revision int64  `json:"revision" doc:"The live pulse; 0 if there is none."`
	Proposed int64  `json:"proposed,omitempty" doc:"The pulse that waits."`
	Pinned   bool   `json:"pinned,omitempty"`
	// The figures are absent if the live pulse cannot be played under the calibration in force.
	Infidelity *float64 `json:"infidelity,omitempty" doc:"Of the live pulse under the calibration in force, before any closed-loop correction. On a lattice, after small drifts, it is good to about 1%."`
	Total      *float64 `json:"total_infidelity,omitempty" doc:"The same with decoherence, if T1 or T2 is known."`
	Warning    string   `json:"warning,omitempty" doc:"Why the infidelity may be far too low under the calibration in force."`
	Corrected  bool     `json:"corrected,omitempty"`
	Delivery   string   `json:"delivery,omitempty" doc:"delivered, pending, or why the last push failed; absent without an instrument."`
	Published  bool     `json:"published,omitempty" doc:"Its files were last seen in the output folder."`
	Playing    bool     `json:"playing,omitempty" doc:"Its outputs were last seen to play it."`
	// Waveforms are absent until the instruments have been seen with the live pulse.
	Waveforms []Waveform `json:"waveforms,omitempty"`
}

// A Waveform is the name under which an instrument stores what one output plays.
type Waveform struct {
	Instrument string `json:"instrument"`
	Output     int    `json:"output"`
	Name       string `json:"name"`
}

// An Oscillator is where the live pulses of a line need its local oscillator to be.
type Oscillator struct {
	Line    string    `json:"line"`
	LOGHz   float64   `json:"lo_ghz"`
	Gates   []string  `json:"gates"`
	FromGHz float64   `json:"moved_from_ghz,omitempty" doc:"Set until the lab confirms the move."`
	Moved   time.Time `json:"moved,omitzero"`
}

// A HeldValue is one value of the calibration that waits for approval.
type HeldValue struct {
	ID      int64     `json:"id" doc:"It never stands for another value."`
	Key     string    `json:"key"`
	Trusted any       `json:"trusted,omitempty" doc:"What the jump is measured from."`
	InForce any       `json:"in_force,omitempty"`
	Value   any       `json:"value"`
	Reason  string    `json:"reason"`
	Time    time.Time `json:"time"`
	Trigger string    `json:"trigger"`
}

// A Gate is result.json of one revision, and how the gate is now.
type Gate struct {
	job.Result
	Revision int64     `json:"revision"`
	Current  Health    `json:"current"`
	Samples  []Samples `json:"samples,omitempty" doc:"With samples=true: the window's, for each drive."`
}

// Samples are one drive's, in units of full scale.
type Samples struct {
	I []float64 `json:"i"`
	Q []float64 `json:"q"`
}

// SamplesOf returns those of each of a pulse's drives.
func SamplesOf(p *job.Pulse) []Samples {
	all := make([]Samples, len(p.Samples))
	for i, wave := range p.Samples {
		for _, v := range wave {
			all[i].I, all[i].Q = append(all[i].I, real(v)), append(all[i].Q, imag(v))
		}
	}
	return all
}

// Status is the whole daemon at a glance.
type Status struct {
	Ready       bool               `json:"ready"`
	Calibration Calibration        `json:"calibration"`
	Warnings    []string           `json:"warnings,omitempty"`
	Review      *Review            `json:"review,omitempty"`
	Holds       []Hold             `json:"holds,omitempty"`
	Problems    map[string]string  `json:"problems,omitempty" doc:"By part: job, calibration, measure, storage, publish, copy."`
	Instruments []InstrumentHealth `json:"instruments,omitempty"`
	Gates       []Health           `json:"gates"`
	Reviews     []HeldValue        `json:"reviews,omitempty" doc:"What review sums up, value by value."`
	Oscillators []Oscillator       `json:"oscillators,omitempty"`
}

// A Calibration is one that was accepted, or held for review.
type Calibration struct {
	ID      int64     `json:"id"`
	Time    time.Time `json:"time"`
	Trigger string    `json:"trigger"`
	Held    bool      `json:"held,omitempty"`
}

// A Review is the qubits and lines whose new values wait for approval. The rest of their
// calibration is in force.
type Review struct {
	Calibration int64    `json:"calibration"`
	Qubits      []string `json:"qubits,omitempty"`
	Lines       []string `json:"lines,omitempty"`
	Reasons     []string `json:"reasons"`
}

// A Hold keeps pulses, files and instruments as they are.
type Hold struct {
	ID     string    `json:"id"`
	Until  time.Time `json:"until"`
	Reason string    `json:"reason,omitempty"`
	Gates  []string  `json:"gates,omitempty" doc:"All when absent."`
}

// A HoldRequest asks for a hold.
type HoldRequest struct {
	DurationS float64  `json:"duration_s" exclusiveMinimum:"0" maximum:"604800"`
	Reason    string   `json:"reason,omitempty" maxLength:"500"`
	Gates     []string `json:"gates,omitempty" maxItems:"10000" doc:"All when absent."`
}

// InstrumentHealth is that of an instrument with an address.
type InstrumentHealth struct {
	Name    string `json:"name"`
	Model   string `json:"model"`
	Address string `json:"address"`
	Status  string `json:"status" enum:"ok,pending,failing"`
	Message string `json:"message,omitempty"`
}

// A Revision is one pulse of a gate.
type Revision struct {
	Number      int64     `json:"revision"`
	Time        time.Time `json:"time"`
	Trigger     string    `json:"trigger"`
	Calibration int64     `json:"calibration"`
	Infidelity  float64   `json:"infidelity" doc:"What it reached when it was made, before any closed-loop correction."`
}

// An Event is one thing that the daemon did or saw, and why.
type Event struct {
	ID          int64     `json:"id"`
	Time        time.Time `json:"time"`
	Kind        string    `json:"kind"`
	Gate        string    `json:"gate,omitempty"`
	Message     string    `json:"message"`
	Revision    int64     `json:"revision,omitempty"`
	Calibration int64     `json:"calibration,omitempty"`
	Infidelity  float64   `json:"infidelity,omitempty"`
}

// An Outcome is what came of a calibration or an action. Without wait=true the lists of gates are
// empty.
type Outcome struct {
	Status      string            `json:"status" enum:"applied,held"`
	Calibration int64             `json:"calibration" doc:"The one in force."`
	Reasons     []string          `json:"reasons,omitempty" doc:"Why it is held."`
	Warnings    []string          `json:"warnings,omitempty"`
	Retuned     []string          `json:"retuned,omitempty" doc:"Gates with a new live pulse."`
	Waiting     []string          `json:"waiting,omitempty"`
	Failed      map[string]string `json:"failed,omitempty" doc:"Gates that keep a pulse that no longer fits, or have none."`
	Undelivered map[string]string `json:"undelivered,omitempty" doc:"Gates whose live pulse is not on its instrument."`
	Reviews     []int64           `json:"reviews,omitempty" doc:"The ids that go with the reasons."`
	Oscillators []Oscillator      `json:"oscillators,omitempty" doc:"Those that the lab must now move."`
	Dropped     []string          `json:"dropped_corrections,omitempty" doc:"Gates that lost their correction."`
}

// A Difference is one value of two calibrations or pulses. It is absent on a side that lacks it.
type Difference struct {
	Key  string `json:"key"`
	From any    `json:"from,omitempty"`
	To   any    `json:"to,omitempty"`
}

// A Tuneup is a closed-loop run.
type Tuneup struct {
	ID          int64       `json:"id"`
	Gate        string      `json:"gate"`
	Calibration int64       `json:"calibration"`
	State       string      `json:"state" enum:"searching,confirming,won,lost,void"`
	Message     string      `json:"message,omitempty"`
	Round       int         `json:"round"`
	Issued      int         `json:"issued" doc:"Candidates so far."`
	Revision    int64       `json:"revision,omitempty" doc:"The winner's."`
	Unused      []int       `json:"unused,omitempty" doc:"Candidates whose scores came late or twice."`
	Candidates  []Candidate `json:"candidates,omitempty"`
}

// A Candidate is a pulse to play and score. It is predistorted, quantized and within every limit.
type Candidate struct {
	ID int `json:"id"`
	job.Result
	Samples []Samples `json:"samples"`
}

// Scores are told to a tune-up.
type Scores struct {
	Scores []tuneup.Score `json:"scores" maxItems:"10000"`
}

// A Waiter is the query of a request that changes something.
type Waiter struct {
	Wait bool `query:"wait" doc:"Answer once the pulses are tuned and delivered."`
}

// OfGate is the path of a request about one gate.
type OfGate struct {
	Name string `path:"name"`
}
