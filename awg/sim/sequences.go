package sim

import (
	"fmt"
	"slices"

	"example.com/retune/awg/internal/wire"
)

// A sequence of the AWG5200 or AWG70000 holds the names of waveforms, by track and then by step.
type sequence [][]string

// A track is the part of a sequence that one output plays. Its number counts from 1.
type track struct {
	sequence string
	number   int
}

// asset is what an output says that it plays.
func (s *state) asset(output int) string {
	if t, ok := s.tracks[output]; ok {
		return fmt.Sprint(t.sequence, ",", t.number)
	}
	return s.assigned[output]
}

func (s *state) trackPlays(output int, waveform string) bool {
	t, ok := s.tracks[output]
	return ok && slices.Contains(s.sequences[t.sequence][t.number-1], waveform)
}

// step returns the place for a waveform's name that a call's header and first argument name.
func (s *state) step(c *call) *string {
	tracks := s.sequences[c.text(0)]
	step, number := c.suffixes[0], c.suffixes[1]
	c.require(tracks != nil, errIllegal)
	if !c.require(number <= len(tracks) && step <= len(tracks[number-1]), errSuffix) {
		return new(string)
	}
	return &tracks[number-1][step-1]
}

func (s *state) newSequence(c *call) {
	const mostSteps, mostTracks = 16383, 8
	steps := c.integer(1)
	tracks := 1
	if len(c.args) > 2 {
		tracks = c.integer(2)
	}
	c.require(s.sequences[c.text(0)] == nil, errConflict)
	if !c.require(min(steps, tracks) > 0 && steps <= mostSteps && tracks <= mostTracks, errRange) {
		return
	}

	for range tracks {
		s.sequences[c.text(0)] = append(s.sequences[c.text(0)], make([]string, steps))
	}
}

func (s *state) sequenceList() []command {
	return []command{
		on("SLISt:SEQuence:NEW", s.newSequence),
		on("SLISt:SEQuence:LENGth?", func(c *call) {
			if tracks := s.sequences[c.text(0)]; c.require(tracks != nil, errIllegal) {
				c.say(len(tracks[0]))
			}
		}),
		on("SLISt:SEQuence:STEP@:TASSet@?", func(c *call) { c.say(wire.Quote(*s.step(c))) }),
		on("SLISt:SEQuence:STEP@:TASSet@:WAVeform", func(c *call) {
			if c.require(s.waves[slot{0, c.text(1)}] != nil, errIllegal) {
				*s.step(c) = c.text(1)
			}
		}),
		on("[SOURce#:]CASSet:SEQuence", func(c *call) {
			t := track{c.text(0), c.integer(1)}
			if c.require(t.number >= 1 && t.number <= len(s.sequences[t.sequence]), errIllegal) {
				s.unload(c.output)
				s.tracks[c.output] = t
				c.loads = true
			}
		}),
	}
}
