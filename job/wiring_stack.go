package job

import (
	"fmt"
	"math"
	"math/cmplx"
	"path/filepath"
	"strings"
	"sync"

	"example.com/retune/awg"
	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// portFullScales holds, for each port of Quantum Machines that a wire may name, the number that a
// QUA configuration has for full scale.
var portFullScales = map[string]float64{"mw": 1, "lf": 0.5, "lf-amplified": 2.5}

var pythonClass = text.Pattern(`^[\pL_][\pL\d_]*(\.[\pL_][\pL\d_]*)+$`)

// validateForStack checks the keys of a wire that concern a control stack.
func (w Wire) validateForStack(at config.Path, line string) error {
	switch {
	case w.QSign < -1 || w.QSign > 1:
		return at.To("q_sign").Errorf("it is %d; write 1 or -1, or leave it out", w.QSign)
	case w.Port != "" && portFullScales[w.Port] == 0:
		return at.To("port").Errorf("%s is no kind of port; %s",
			text.Excerpt(w.Port), text.Suggest(w.Port, text.Keys(portFullScales)))
	case w.Channel != "" && line == otherLines:
		return at.To("channel").Errorf("many lines cannot be one channel; wire them line by line")
	case w.PulseClass != "" && !pythonClass().MatchString(w.PulseClass):
		return at.To("pulse_class").Errorf("%s is no Python class with its module; write it as %q",
			text.Excerpt(w.PulseClass), labstate.SampledClass)
	}
	return nil
}

// checkQSign refuses to push a pulse that was made for the other sign of Q than the job now has.
func (j *Job) checkQSign(p *Pulse, d Drive) error {
	line := p.stackLines()[d.Line]
	differs := (line.QSign < 0) != (j.Wiring[d.Line].QSign < 0)
	if differs && !line.Flux && j.Instruments[d.Instrument].Address != "" {
		return fmt.Errorf("the pulse on line %q was made for another q_sign than %s now has; "+
			"optimize it again", d.Line, j.doc.Name)
	}
	return nil
}

// labChannels holds a control stack's channels by line, which are read when first needed.
type labChannels struct {
	once   sync.Once
	byLine map[string]StackLine
}

// of returns none unless the job's calibration is a control stack's state.
func (l *labChannels) of(j *Job) map[string]StackLine {
	l.once.Do(func() {
		path := j.Source().Path
		if strings.EqualFold(filepath.Ext(path), ".toml") {
			return // no stack writes that, and a large one is slow to parse
		}
		state, err := labstate.Read(path)
		if err != nil {
			return // why a calibration cannot be read is told when it is loaded
		}

		l.byLine = map[string]StackLine{}
		for _, c := range state.Channels() {
			l.byLine[c.Line] = StackLine{Channel: c.Name, FullScale: state.QUAFullScale(c)}
		}
	})
	return l.byLine
}

// stackLines is empty for a result of a release that wrote no [Handover].
func (r *Result) stackLines() map[string]StackLine {
	if r.Stack == nil {
		return nil
	}
	return r.Stack.Lines
}

// handed returns a drive's samples with the wiring's sign of Q.
func (p *Pulse) handed(drive int) []complex128 {
	samples := p.Samples[drive]
	if p.stackLines()[p.Drives[drive].Line].QSign >= 0 {
		return samples
	}

	mirrored := make([]complex128, len(samples))
	for k, v := range samples {
		mirrored[k] = cmplx.Conj(v) + 0 // adding zero clears the sign of −0
	}
	return mirrored
}

// frameRad returns the turn of a line's oscillator that makes its qubit's virtual Z.
func (r *Result) frameRad(line StackLine) float64 {
	rad := math.Remainder(r.VirtualZRad[line.FrameOf], 2*math.Pi)
	if line.QSign < 0 {
		return -rad
	}
	return rad
}

// encode returns the files of one of a pulse's programs, and those that carry its virtual Z. The
// first program turns the frames of the lines that no program plays.
func (p *Pulse) encode(program awg.Program, format string) (files, frames []awg.File, err error) {
	silent := map[string]bool{}
	if program.Waveforms[0].Name == p.Drives[0].Line {
		for name := range p.stackLines() {
			silent[name] = true
		}
		for _, d := range p.Drives {
			delete(silent, d.Line)
		}
	}

	names := text.Keys(silent)
	for _, w := range program.Waveforms {
		names = append(names, w.Name)
	}

	channels := map[string]awg.StackChannel{}
	for _, name := range names {
		line := p.stackLines()[name]
		channels[name] = awg.StackChannel{
			Name:      line.Channel,
			FullScale: line.FullScale,
			FrameRad:  p.frameRad(line),
		}
	}
	return program.EncodeForStack(format, channels)
}

// addFrameFiles adds files that carry the virtual Z to the pulse's, with their checksums.
func (p *Pulse) addFrameFiles(frames []awg.File) {
	if len(frames) == 0 || p.Stack == nil {
		return
	}

	// Pulses that were derived from one another share a handover.
	stack := *p.Stack
	stack.Files = map[string]string{}
	for _, f := range frames {
		stack.Files[f.Name] = checksum(f.Data)
	}
	p.Stack = &stack
	p.Files = append(p.Files, frames...)
}
