// Package schedule gives each gate of a circuit its start and the phases of its carriers.
package schedule

import (
	"cmp"
	"container/heap"
	"math"

	"example.com/retune/job/internal/unitary"
)

// A Gate is what the timing and the frames need to know of a solved pulse. Qubits and lines are
// both numbered as tracks: the qubits first.
type Gate struct {
	// Qubits are the gate's own, in the order of Target.
	Qubits []int
	Target unitary.Matrix
	Lines  []int
	// Carriers are the qubits whose frames its drives follow, each once.
	Carriers []int
	// ZRad is its virtual Z on each of its own qubits, and SpectatorZRad on each of Spectators,
	// less what the frames gain anyway at their frequencies.
	ZRad          []float64
	Spectators    []int
	SpectatorZRad []float64

	WindowNS float64
	// RateGSPS is the clock on whose samples it starts, unless it has to wait for the frames.
	RateGSPS float64
	// Commensurate says that its error depends on its carrier's phase, as that of a pulse of a few
	// periods does. It then waits until that phase is the one that it was solved for, or the
	// opposite.
	Commensurate bool
}

// A Step plays Gate. Without one, it waits until all its qubits are free, turns their frames by
// ZRad, and keeps them for DelayNS.
type Step struct {
	Gate          *Gate
	Qubits        []int
	ZRad, DelayNS float64
	NotBeforeNS   float64
}

// A Plan says when each step happens.
type Plan struct {
	// Slots has one entry for each step.
	Slots []Slot
	EndNS float64
	// FrameRad is each qubit's frame at the end, less 2π·frequency·time.
	FrameRad []float64
}

// A Slot is when a step starts.
type Slot struct {
	StartNS float64
	// WaitNS is how long a gate was held back for its qubits' frames.
	WaitNS float64
	// PhaseRad is, for each of a gate's Carriers, its phase at the start, in the lab frame.
	PhaseRad []float64
}

// A FrameError says that the frames of a step's qubits cannot be carried through its gate.
type FrameError struct{ Step int }

func (*FrameError) Error() string {
	return "a Z rotation does not pass through it, its drives cannot be turned to follow one, " +
		"and its qubits' frames do not meet soon enough to wait for"
}

// Make starts each step as early as its qubits and lines allow. Each qubit's frame turns at its
// frequency. Tracks past those of the frequencies have no frame.
func Make(steps []Step, frequencyGHz []float64) (*Plan, error) {
	s := &scheduler{
		steps:   steps,
		slots:   make([]Slot, len(steps)),
		blocked: make([]int, len(steps)),
		frames:  frames{frequencyGHz, make([]float64, len(frequencyGHz))},
	}
	for i, step := range steps {
		s.slots[i].StartNS = step.NotBeforeNS
		for _, track := range step.tracks() {
			for len(s.queues) <= track {
				s.queues = append(s.queues, nil)
			}
			s.queues[track] = append(s.queues[track], i)
			s.blocked[i]++
		}
	}
	for track := range s.queues {
		s.offer(track, 0)
	}

	// Events run in the order of time, since a gate also turns the frames of its spectators.
	plan := &Plan{Slots: s.slots, FrameRad: s.offsetRad}
	for len(s.events) > 0 {
		e := heap.Pop(&s.events).(event)
		if err := s.handle(e); err != nil {
			return nil, err
		}
		plan.EndNS = max(plan.EndNS, e.timeNS)
	}
	return plan, nil
}

func (s Step) tracks() []int {
	if s.Gate == nil {
		return s.Qubits
	}
	own := s.Gate.Qubits
	return append(own[:len(own):len(own)], s.Gate.Lines...)
}

type scheduler struct {
	frames
	steps []Step
	slots []Slot
	// queues holds the steps that each track has yet to take, and blocked counts the tracks that
	// a step still waits for.
	queues  [][]int
	blocked []int
	events  events
}

// offer gives a track, which is free from a time on, to its next step.
func (s *scheduler) offer(track int, freeNS float64) {
	if len(s.queues[track]) == 0 {
		return
	}
	i := s.queues[track][0]
	s.queues[track] = s.queues[track][1:]

	s.slots[i].StartNS = max(s.slots[i].StartNS, freeNS)
	s.blocked[i]--
	if s.blocked[i] == 0 {
		heap.Push(&s.events, event{s.slots[i].StartNS, ready, i})
	}
}

func (s *scheduler) handle(e event) error {
	step, slot := s.steps[e.step], &s.slots[e.step]
	then := func(timeNS float64, next stage) { heap.Push(&s.events, event{timeNS, next, e.step}) }

	switch {
	case e.stage == ended:
		s.turnSpectatorsHalfway(step.Gate)
		for _, track := range step.tracks() {
			s.offer(track, e.timeNS)
		}

	case step.Gate == nil:
		for _, qubit := range step.Qubits {
			if step.ZRad != 0 {
				s.turn(qubit, step.ZRad)
			}
		}
		then(e.timeNS+step.DelayNS, ended)

	case e.stage == ready:
		rate := step.Gate.RateGSPS
		sampleNS := math.Ceil(e.timeNS*rate-SampleSlack) / rate
		wait, ok := s.waitNS(step.Gate, sampleNS)
		if !ok {
			return &FrameError{e.step}
		}
		slot.WaitNS = wait
		slot.StartNS = math.Abs(sampleNS + wait) // never −0
		then(slot.StartNS, starting)

	case e.stage == starting:
		s.turnSpectatorsHalfway(step.Gate)
		then(e.timeNS, playing)

	default:
		slot.PhaseRad = s.play(step.Gate, e.timeNS)
		then(e.timeNS+step.Gate.WindowNS, ended)
	}
	return nil
}

// SampleSlack is the share of a sample by which roundoff may move a time.
const SampleSlack = 1e-6

// A stage is how far a step has come. At one time, earlier stages go first.
type stage int

const (
	ended stage = iota
	ready
	starting
	playing
)

type event struct {
	timeNS float64
	stage  stage
	step   int
}

// events is a heap, with the earliest on top.
type events []event

func (h events) Len() int      { return len(h) }
func (h events) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *events) Push(e any)   { *h = append(*h, e.(event)) }

func (h events) Less(i, j int) bool {
	const ticksPerNS = 1e6 // times that differ by roundoff are one
	a, b := h[i], h[j]
	byTime := cmp.Compare(math.Round(a.timeNS*ticksPerNS), math.Round(b.timeNS*ticksPerNS))
	return cmp.Or(byTime, cmp.Compare(a.stage, b.stage), cmp.Compare(a.step, b.step)) < 0
}

func (h *events) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
