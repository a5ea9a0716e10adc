package awg

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// A driver is one family's commands. Errors of the link and of commands stick to its session.
type driver interface {
	// check returns why the instrument, in the mode that it is in, cannot play the record.
	check() error
	// settings are those that the samples were made for, and those that the job asks for, in the
	// order to set them in.
	settings(output int) []setting

	// name returns the name of a channel's waveform. Names with the same family are versions of
	// one waveform.
	name(c channel, version string) (name, family string)
	stored(output int) []string
	store(name string, c channel)
	// holds compares a stored waveform with a channel, as far as the instrument allows.
	holds(name string, c channel) bool
	// inUse reports whether any output may be playing a waveform of this output's memory.
	inUse(name string, output int) bool
	remove(name string, output int)

	// neighbours returns the outputs that share settings with the record's.
	neighbours() []int
	loaded(output int) load
	// play gives an output a stored waveform, and returns what takes that back. That is nil if
	// it could not tell what the output had, and so changed nothing.
	play(name string, output int) (undo func())
	// align makes the record's outputs start together.
	align()

	runState() runState
	start()
	stop()
}

// A segmented driver's instrument may refuse to change its memory while it runs.
type segmented interface {
	// backUp reads a waveform, and returns what stores it again.
	backUp(name string, output int) (restore func())
	// keepAside says that what is stored for an output must not get to play on it.
	keepAside(output int)
	// selectsForAll reports whether a switch of one output is one of all.
	selectsForAll() bool
}

// A runState says whether an instrument plays, or is armed to.
type runState int

const (
	runUnknown runState = iota
	idle
	running
)

func newDriver(s *session, r *record) driver {
	switch r.Instrument.model().Driver {
	case "awg5200", "awg5014":
		return &tektronix{session: s, record: r, legacy: r.Instrument.Model == "awg5014"}
	case "m8190a", "m8195a":
		return newM819x(s, r)
	}
	return &trueform{session: s, record: r}
}

// family starts the names of a waveform's versions. Its hash tells apart names that have the same
// safe form, and its last character an experiment from a gate.
func (r *record) family(id string) string {
	family := fmt.Sprintf("rt_%.14s_%.3x", id, sha256.Sum256([]byte(r.Name+"\x00"+id)))
	if r.experiment {
		return family + "x"
	}
	return family + "_"
}

func (r *record) uses(output int) bool {
	return slices.ContainsFunc(r.channels, func(c channel) bool { return c.output == output })
}

// unused returns those of the outputs from 1 to count that the record does not play on.
func (r *record) unused(count int) (outputs []int) {
	for output := 1; output <= count; output++ {
		if !r.uses(output) {
			outputs = append(outputs, output)
		}
	}
	return outputs
}

// chunkSamples is how many samples go in one block. It is a multiple of every model's step.
const chunkSamples = 48 << 10

// chunks calls send for each piece of some words, with its first sample and its count.
func chunks(words []byte, bytesEach int, send func(piece []byte, first, count int)) {
	first := 0
	for piece := range slices.Chunk(words, chunkSamples*bytesEach) {
		send(piece, first, len(piece)/bytesEach)
		first += chunkSamples
	}
}
