package sim

import (
	"cmp"
	"slices"
	"strings"

	"example.com/retune/awg"
)

// A state is all that an instrument remembers.
type state struct {
	model    awg.Model
	quirks   *Quirks
	rateGSPS float64
	errors   []scpiError

	// values holds the settings that were set, by output and header, and initial the rest.
	values  map[slot]string
	initial map[string]string

	waves map[slot]*wave
	// assigned holds the key of the waveform that each output plays, unless it plays a track.
	assigned  map[int]string
	tracks    map[int]track
	sequences map[string]sequence
	files     map[string][]byte
	running   bool

	// decode turns one stored word into a share of full scale.
	wordBytes int
	decode    func([]byte) float64
}

// A slot is a waveform's name or a segment's id, within one output's memory, or within the common
// one as output 0.
type slot struct {
	output int
	key    string
}

type wave struct {
	name  string
	words []byte
}

// memorySamples keeps a simulator small, whatever the model has.
const memorySamples = 32 << 20

func newState(m awg.Model, rateGSPS float64, quirks *Quirks) *state {
	s := &state{
		model:    m,
		quirks:   quirks,
		rateGSPS: cmp.Or(rateGSPS, m.RatesGSPS[len(m.RatesGSPS)-1][1]),
		initial:  map[string]string{},
		files:    map[string][]byte{},
	}
	s.reset()
	return s
}

func (s *state) reset() {
	s.values = map[slot]string{}
	s.waves = map[slot]*wave{}
	s.assigned = map[int]string{}
	s.tracks = map[int]track{}
	s.sequences = map[string]sequence{}
	s.running = false
}

func (s *state) slot(output int, key string) slot {
	if strings.HasPrefix(s.model.Driver, "awg") {
		output = 0
	}
	return slot{output, key}
}

func (s *state) playing(output int) (samples []float64) {
	key := s.assigned[output]
	if strings.HasPrefix(s.model.Driver, "m819") {
		key = s.selected(output)
	}
	w := s.waves[s.slot(output, key)]
	if w == nil || !s.playsWaveforms(output) {
		return nil
	}
	for word := range slices.Chunk(w.words, s.wordBytes) {
		samples = append(samples, s.decode(word))
	}
	return samples
}

// playsWaveforms reports whether an output's mode lets it play what it was assigned.
func (s *state) playsWaveforms(output int) bool {
	switch s.model.Driver {
	case "awg5014":
		return s.value(runMode, 1) != "SEQ"
	case "m8190a":
		return s.value(functionMode, output) == "ARB"
	case "m8195a":
		return s.value(functionMode, 1) == "ARB" && s.hasDAC(output)
	}
	return true
}

// keys returns those of an output's memory, sorted.
func (s *state) keys(output int) (keys []string) {
	for slot := range s.waves {
		if slot == s.slot(output, slot.key) {
			keys = append(keys, slot.key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (s *state) length(w *wave) int { return len(w.words) / s.wordBytes }

func (s *state) free(output int) int {
	free := min(s.model.MemorySamples, memorySamples)
	for _, key := range s.keys(output) {
		free -= s.length(s.waves[s.slot(output, key)])
	}
	return free
}

// create makes a waveform of zeros. No instrument here overwrites.
func (s *state) create(c *call, output int, key string, length, shortest int) *wave {
	c.require(s.waves[s.slot(output, key)] == nil, errConflict)
	c.require(key != "" && length >= shortest && length%s.model.SampleStep == 0, errRange)
	if !c.require(length <= s.free(output), errMemory) {
		return &wave{}
	}
	w := &wave{name: key, words: make([]byte, length*s.wordBytes)}
	s.waves[s.slot(output, key)] = w
	return w
}

// find returns the waveform that the call's first argument names, or an empty one with an error.
func (s *state) find(c *call) *wave {
	w := s.waves[s.slot(c.output, c.text(0))]
	if !c.require(w != nil, errIllegal) {
		return &wave{}
	}
	return w
}

// assign gives the call's output the waveform that its first argument names.
func (s *state) assign(c *call) {
	s.find(c)
	if c.err == "" {
		s.unload(c.output)
		s.assigned[c.output] = c.text(0)
		c.loads = true
	}
}

func (s *state) unload(output int) {
	delete(s.assigned, output)
	delete(s.tracks, output)
}

// span returns some words of a waveform.
func (s *state) span(c *call, w *wave, first, count int) []byte {
	if !c.require(first+count <= s.length(w), errTooMuch) {
		return nil
	}
	return w.words[first*s.wordBytes:][:count*s.wordBytes]
}

func (s *state) popError() string {
	if len(s.errors) == 0 {
		return `0,"No error"`
	}
	first := s.errors[0]
	s.errors = s.errors[1:]
	return string(first)
}

func (s *state) pushError(err scpiError) {
	const depth = 32
	if len(s.errors) < depth {
		s.errors = append(s.errors, err)
	} else {
		s.errors[depth-1] = errOverflow
	}
}

var identities = map[string]string{
	"awg5200":      "TEKTRONIX,AWG5208",
	"awg70002":     "TEKTRONIX,AWG70002B",
	"awg70001":     "TEKTRONIX,AWG70001B",
	"awg5014":      "TEKTRONIX,AWG5014C",
	"m8190a":       "Agilent Technologies,M8190A",
	"m8190a-12bit": "Agilent Technologies,M8190A",
	"m8195a":       "Keysight Technologies,M8195A",
	"33500b":       "Agilent Technologies,33522B",
	"33600a":       "Agilent Technologies,33622A",
}

func (s *state) commands() []command {
	const executionErrorBit = 16
	families := map[string]func() []command{
		"awg5200": s.awg5200,
		"awg5014": s.awg5014,
		"m8190a":  s.m8190a,
		"m8195a":  s.m8195a,
		"33500":   s.trueform,
	}
	return append(families[s.model.Driver](),
		on("*IDN?", func(c *call) { c.say(identities[s.model.Name] + ",SIMULATED,1.0") }),
		on("*OPC?", func(c *call) { c.say(1) }),
		on("*WAI", func(*call) {}),
		on("*CLS", func(*call) { s.errors = nil }),
		on("*ESR?", func(c *call) { c.say(executionErrorBit * min(len(s.errors), 1)) }),
		on("*RST", func(*call) { s.reset() }),
		on("SYSTem:ERRor[:NEXT]?", func(c *call) { c.say(s.popError()) }),
		on("SYSTem:ERRor:CODE[:NEXT]?", func(c *call) {
			code, _, _ := strings.Cut(s.popError(), ",")
			c.say(code)
		}),
	)
}
