package awg

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// A Program is waveforms that one instrument plays together.
type Program struct {
	// Name may be any text. Files and commands get a safe form of it.
	Name       string
	Instrument Instrument
	Waveforms  []Waveform
	// MarkerSamples is how long the first marker of each waveform's first output is high, from
	// each of MarkerStartsNS, or without those from the start.
	MarkerSamples  int
	MarkerStartsNS []float64
	// Operands are the physical qubits of an OpenPulse defcal: $0 when nil.
	Operands []int
}

// A Waveform is the samples of one line, in units of full scale. They are padded with zeros as
// the instrument needs.
type Waveform struct {
	Name    string
	Samples []complex128
	// Outputs are those of I and Q, or of I alone.
	Outputs []int
	// LOGHz is the frequency that the samples are mixed with, for the formats that state it.
	LOGHz float64
}

// A record is a program that was checked, in the terms of formats and drivers.
type record struct {
	Program
	// id and each of lineIDs is safe in any file name, command or source text.
	id       string
	lineIDs  []string
	length   int
	markers  []markerSpan
	channels []channel
	// stack holds a control stack's channels, by line. It may be nil.
	stack map[string]StackChannel
	// experiment is [PushOptions.Experiment].
	experiment bool
}

// A channel is what one output plays.
type channel struct {
	id           string
	line, output int
	samples      []complex128
	quadrature   bool
	length       int
	markers      []markerSpan
}

func (c channel) at(k int) float64 {
	switch {
	case k >= len(c.samples):
		return 0
	case c.quadrature:
		return imag(c.samples[k])
	}
	return real(c.samples[k])
}

// Check returns an error unless the instrument can play the program.
func (p Program) Check() error {
	_, err := p.record()
	return err
}

func (p Program) record() (*record, error) {
	var err error
	if p.Instrument, err = p.Instrument.Resolve(); err != nil {
		return nil, err
	}
	m := p.Instrument.model()
	switch {
	case len(p.Waveforms) == 0:
		return nil, errors.New("the program has no waveform")
	case p.MarkerSamples > 0 && m.Markers == 0:
		return nil, fmt.Errorf("the %s takes no marker in its records; leave the marker out",
			m.Title)
	case p.MarkerSamples > 0:
		p.Instrument = p.Instrument.Marked()
	}
	r := &record{Program: p, id: text.Identifier(p.Name)}
	if r.markers, err = p.markerSpans(); err != nil {
		return nil, err
	}
	for _, w := range p.Waveforms {
		r.length = max(r.length, len(w.Samples), markerEnd(r.markers)+1)
	}
	if r.length, err = p.Instrument.RecordLength(r.length); err != nil {
		return nil, err
	}
	for i, w := range p.Waveforms {
		if err := r.add(i, w); err != nil {
			return nil, fmt.Errorf("line %q: %w", w.Name, err)
		}
	}
	return r, nil
}

func (r *record) add(line int, w Waveform) error {
	if err := errors.Join(checkRange(w.Samples), r.Instrument.CheckOutputs(w.Outputs)); err != nil {
		return err
	}
	k := slices.IndexFunc(w.Samples, func(v complex128) bool { return imag(v) != 0 })
	if k >= 0 && len(w.Outputs) == 1 {
		return fmt.Errorf("sample %d has a Q, and the line has one output; give it two", k)
	}
	id := r.id + "_" + text.Identifier(w.Name)
	sameID := func(other string) bool { return strings.EqualFold(other, id) }
	for slices.ContainsFunc(r.lineIDs, sameID) {
		id += "_"
	}
	r.lineIDs = append(r.lineIDs, id)
	for i, output := range w.Outputs {
		if r.uses(output) {
			return fmt.Errorf("another line of the program is on output %d; wire them apart",
				output)
		}
		r.channels = append(r.channels, channel{
			id:         id + []string{"_i", "_q"}[i],
			line:       line,
			output:     output,
			samples:    w.Samples,
			quadrature: i == 1,
			length:     r.length,
			markers:    r.markers[:len(r.markers)*(1-i)], // Q has none
		})
	}
	return r.checkChannelIsOwn(line)
}

// of returns the channels of one waveform.
func (r *record) of(line int) []channel {
	return slices.DeleteFunc(slices.Clone(r.channels), func(c channel) bool {
		return c.line != line
	})
}

func (r *record) byOutput() []channel {
	return slices.SortedFunc(slices.Values(r.channels), func(a, b channel) int {
		return a.output - b.output
	})
}

func (r *record) rateHz() float64 { return math.Round(r.Instrument.SampleRateGSPS*1e12) / 1e3 }
