package awg

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// A driver is one family's commands. Errors stick to its session.
type driver interface {
	// check refuses what this instrument, as it is set up now, cannot play.
	check()
	// name returns the name of a channel's waveform. Names with the same family are versions of one waveform.
	name(c channel, version string) (name, family string)
	stored(output int) []string
	store(name string, c channel)
	// holds compares a stored waveform with a channel, as far as the instrument allows.
	holds(name string, c channel) bool
	remove(name string, output int)
	// playing returns what play takes to go back to the present state.
	playing(output int) string
	play(name string, output int)
	// settings are those that the samples were made for, and those that the job asks for.
	settings(output int) []setting
	// pause comes before any change and resume after all, if the job asks to run.
	pause()
	resume()
}

func newDriver(s *session, r *record) driver {
	switch r.Instrument.model().Driver {
	case "awg5200", "awg5014":
		return &tektronix{s, r, r.Instrument.Model == "awg5014"}
	case "m8190a", "m8195a":
		return &m819x{s, r, r.Instrument.Model == "m8195a"}
	}
	return &trueform{s, r}
}

// family starts the names of a waveform's versions. Its hash tells apart names that have the same safe form.
func (r *record) family(id string) string {
	return fmt.Sprintf("rt_%.14s_%.3x_", id, sha256.Sum256([]byte(r.Name+"\x00"+id)))
}

// asked returns the settings of an output that the job asks for, given their headers.
func (r *record) asked(amplitude, offset, state string) (settings []setting) {
	in := r.Instrument
	if in.AmplitudeVpp > 0 {
		settings = append(settings, setting{amplitude, plain(in.AmplitudeVpp)})
	}
	if in.OffsetV != nil {
		settings = append(settings, setting{offset, plain(*in.OffsetV)})
	}
	if in.OutputOn {
		settings = append(settings, setting{state, "1"})
	}
	return settings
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
