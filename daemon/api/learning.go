package api

import "example.com/retune/learn"

// LearningSettings start a run. The zero value learns for every gate, with the default shots.
type LearningSettings struct {
	Gates []string `json:"gates,omitempty" doc:"Learn only what these depend on."`
	Shots int      `json:"shots,omitempty" minimum:"0" doc:"The most, over all rounds."`
}

// The states of a [Learning].
const (
	LearningFitting = "fitting" // the daemon is at work
	LearningWaiting = "waiting" // the lab is to play Round
	LearningDone    = "done"
	// LearningStopped is a run that was given up, or whose data could not be used.
	LearningStopped = "stopped"
)

// A Learning is one run of rounds, from the calibration that was in force to a better one.
type Learning struct {
	ID int64 `json:"id"`
	LearningSettings
	Prior   int64  `json:"prior" doc:"The calibration that it started from."`
	State   string `json:"state" enum:"fitting,waiting,done,stopped"`
	Round   int    `json:"round,omitempty" doc:"The round to play."`
	Message string `json:"message,omitempty" doc:"Why it stopped, or what it could not use."`
	// Scheduled says that the job's learn command plays the rounds.
	Scheduled bool          `json:"scheduled,omitempty"`
	Report    *learn.Report `json:"report,omitempty"`
	Outcome   *Outcome      `json:"outcome,omitempty" doc:"What came of the new calibration."`
}

// Open reports whether the run has not ended.
func (l *Learning) Open() bool { return l.State == LearningFitting || l.State == LearningWaiting }
