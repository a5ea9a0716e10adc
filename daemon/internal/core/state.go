package core

import "sync"

// A State is all that the daemon knows at one moment. It is never changed, so readers need no lock.
// It holds facts only: what they mean for a gate is derived by a [Survey].
type State struct {
	// Now is the time of the step that made it.
	Now    Micros
	Job    *Job
	Ledger *Ledger
	// Plan is the job under the calibration in force; nil until there is one.
	Plan *Plan
	// Gates also holds those that have left the job, since their revisions go on if they return.
	Gates map[string]Gate
	Holds []Hold
	// Oscillators are by [Port.Oscillator].
	Oscillators map[string]Oscillator
	// Tuneups are the runs that are open, by id.
	Tuneups    map[int64]Tuneup
	LastTuneup int64
	// Problems are by the part that has them.
	Problems map[string]string
	// Trigger is what last changed the job or the calibration.
	Trigger string
	// Ready stays true once every gate has been tried.
	Ready bool
}

// A Job is what the core needs of a job file.
type Job struct {
	Policy Policy
	// Instruments are those that have an address, by name.
	Instruments map[string]Instrument
	// Plan validates a calibration and plans the gates under it. It must be a pure function.
	Plan func(Values) (*Plan, error)
}

// A Policy is the job's [daemon] table.
type Policy struct {
	RetuneFactor               float64
	JumpMHz, JumpGainPercent   float64
	JumpPhi0                   float64
	OnlyIfBetter, ApproveFirst bool
	// Play names the gates that their outputs must play.
	Play []string
	// Retry is the pause after a write that failed, and Probe that between looks at an instrument.
	Retry, Probe Micros
	Keep         int
}

// An Instrument is one that pulses are pushed to.
type Instrument struct {
	// Digest covers all that a push depends on, beside the pulse.
	Digest string
	// Pauses says that a push stops all of its outputs for a moment.
	Pauses bool
	// OneSelection says that all its outputs switch together, so that they count as one.
	OneSelection bool
}

// A Plan is a job under one calibration.
type Plan struct {
	// Values are the calibration's, less the attachments that nothing names.
	Values Values
	Specs  []*Spec
	// Payload is the planner's own.
	Payload any

	indexing sync.Once
	indexed  planIndex
}

// A planIndex is read-only. It holds the gates by name, and those on each oscillator.
type planIndex struct {
	specs   map[string]*Spec
	members map[string][]member
}

// index is made once, since a plan outlasts many steps. That of no plan is empty.
func (p *Plan) index() planIndex {
	if p == nil {
		return planIndex{}
	}
	p.indexing.Do(func() {
		x := planIndex{map[string]*Spec{}, map[string][]member{}}
		for _, spec := range p.Specs {
			x.specs[spec.Name] = spec
			for _, port := range spec.Ports {
				x.members[port.Oscillator] = append(x.members[port.Oscillator], member{spec, port})
			}
		}
		p.indexed = x
	})
	return p.indexed
}

// A Spec is one gate of a plan.
type Spec struct {
	Name string
	// Blocked says why the gate cannot be made. Nothing below is set then.
	Blocked string
	Basis   Basis
	// Footing is a digest of what a closed-loop correction depends on: the form of the pulse, its
	// way to the chip and the chip's Hamiltonian, but no file format, goal or lifetime.
	Footing     string
	Goal, Limit float64
	Ports       []Port
}

// A Basis holds digests of what the job says about a gate, and of the gate's part of the chip.
// A judgement holds for as long as the basis stays the same.
type Basis struct{ Recipe, Device string }

// A Port is where one line of a gate is played.
type Port struct {
	Line, Instrument string
	Outputs          []int
	// Clock stands for the settings that all outputs of the instrument share.
	Clock string

	// The rest is set in a [Spec] only. Ports with the same Oscillator must agree on its frequency.
	Oscillator string
	// Fixed says that the job sets that frequency. Otherwise it follows the carrier of one gate,
	// and by preference that of a port that Leads.
	Fixed, Leads bool
}

// A Pulse is a solved gate. It is never changed.
type Pulse struct {
	Gate string
	// Number is its revision; 0 until it is stored.
	Number  int64
	Time    Micros
	Trigger string
	// Calibration and Basis are what it was made under, and Infidelity what it reached there.
	Calibration int64
	Basis       Basis
	Infidelity  float64
	// Corrected says that it has a closed-loop correction, which was won on Footing.
	Corrected bool
	Footing   string
	Ports     []Port
	LOGHz     Tuning
	// Figures are what a [Judgement] of it under Basis would hold.
	Figures any
	// Payload is the samples and files.
	Payload any
}

func (p *Pulse) number() int64 {
	if p == nil {
		return 0
	}
	return p.Number
}

// carries reports whether the pulse has a correction that still holds for a gate.
func (p *Pulse) carries(spec *Spec) bool {
	return p != nil && p.Corrected && spec.Blocked == "" && p.Footing == spec.Footing
}

// A Tuning is an oscillator's frequency in GHz for each line of a gate; 0 where there is none.
type Tuning map[string]float64

// A Judgement is how one revision of a gate, or with 0 the lack of one, fares on a basis.
type Judgement struct {
	Basis    Basis
	Revision int64
	// Playable says that the model could play the pulse, and found Infidelity.
	Playable   bool
	Infidelity float64
	Figures    any
	// Natural is where the gate would have its oscillators if it were alone.
	Natural Tuning
}

// A Gate is the facts about one gate.
type Gate struct {
	// Last is the highest revision so far, and Previous the one that was live before Live.
	Last, Previous int64
	Live           *Pulse
	Pinned         bool
	Judgement      *Judgement

	// Candidate is to take Live's place, for the reason Why.
	Candidate *Pulse
	Why       string
	Approved  bool
	// Setbacks are the solves that gave no candidate.
	Setbacks []Setback

	// Unpublished says that the folder lacks the files of Live.
	Unpublished bool
	// Unwritable says why the gate's last change could not be written. None is tried until RetryAt.
	Unwritable string
	RetryAt    Micros

	Delivery Delivery
	// Seen is the last pulse that was seen on its instruments.
	Seen  *Pulse
	Tried bool
}

// A Setback is a solve that failed or, if Worse, that did not beat the live pulse.
type Setback struct {
	Basis   Basis
	LOGHz   Tuning
	Worse   bool
	Message string
}

// Proposed is the revision that waits, or 0.
func (g Gate) Proposed() int64 { return g.Candidate.number() }

// Keeps returns which revisions the history must have: all above one, and some others.
func (g Gate) Keeps(p Policy) (above int64, others []int64) {
	return g.Last - int64(p.Keep), []int64{g.Live.number(), g.Previous, g.Seen.number()}
}

// spec returns a gate of the plan, or nil.
func (s *State) spec(name string) *Spec { return s.Plan.index().specs[name] }
