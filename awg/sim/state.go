package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg"
)

// A state is all that an instrument remembers.
type state struct {
	model    awg.Model
	rateGSPS float64
	errors   []scpiError
	values   map[string]string
	waves    map[slot]*wave
	// assigned holds the key of what each output plays.
	assigned map[int]string
	files    map[string][]byte
	running  bool
	// decode turns one stored word into a share of full scale.
	wordBytes int
	decode    func([]byte) float64
}

// A slot is a waveform's name or a segment's id, within one output's memory, or within the common one as output 0.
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

func newState(m awg.Model, rateGSPS float64) *state {
	s := &state{model: m, rateGSPS: cmp.Or(rateGSPS, m.RatesGSPS[len(m.RatesGSPS)-1][1]), files: map[string][]byte{}}
	s.reset()
	return s
}

func (s *state) reset() {
	s.values, s.waves, s.assigned, s.running = map[string]string{}, map[slot]*wave{}, map[int]string{}, false
}

func (s *state) slot(output int, key string) slot {
	if s.model.Driver != "m8190a" && s.model.Driver != "33500" && s.model.Driver != "m8195a" {
		output = 0
	}
	return slot{output, key}
}

func (s *state) playing(output int) (samples []float64) {
	if w := s.waves[s.slot(output, s.assigned[output])]; w != nil {
		for word := range slices.Chunk(w.words, s.wordBytes) {
			samples = append(samples, s.decode(word))
		}
	}
	return samples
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

func (s *state) free(output int) int {
	free := min(s.model.MemorySamples, memorySamples)
	for _, key := range s.keys(output) {
		free -= len(s.waves[s.slot(output, key)].words) / s.wordBytes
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

// span returns some words of a waveform.
func (s *state) span(c *call, w *wave, first, count int) []byte {
	if !c.require((first+count)*s.wordBytes <= len(w.words), errTooMuch) {
		return nil
	}
	return w.words[first*s.wordBytes:][:count*s.wordBytes]
}

// A domain returns a setting's value in the form that it is given back in, and whether it is allowed.
type domain func(string) (string, bool)

func between(low, high float64) domain {
	return func(arg string) (string, bool) {
		v, err := strconv.ParseFloat(arg, 64)
		return strconv.FormatFloat(v, 'G', -1, 64), err == nil && v >= low && v <= high
	}
}

func among(choices ...string) domain {
	return func(arg string) (string, bool) {
		i := slices.IndexFunc(choices, func(choice string) bool { return strings.HasPrefix(strings.ToUpper(arg), choice) })
		return choices[max(i, 0)], i >= 0
	}
}

func onOff(arg string) (string, bool) {
	value, ok := map[string]string{"ON": "1", "1": "1", "OFF": "0", "0": "0"}[strings.ToUpper(arg)]
	return value, ok
}

func (s *state) rates() domain {
	return between(1e9*s.model.RatesGSPS[0][0], 1e9*s.model.RatesGSPS[len(s.model.RatesGSPS)-1][1])
}

// setting is a command and its query.
func (s *state) setting(header string, initial any, allowed domain) []command {
	key := func(c *call) string { return fmt.Sprint(header, c.output) }
	return []command{
		on(header+"?", func(c *call) { c.say(cmp.Or(s.values[key(c)], fmt.Sprint(initial))) }),
		on(header, func(c *call) {
			if value, ok := allowed(c.text(0)); c.require(ok, errRange) {
				s.values[key(c)] = value
			}
		}),
	}
}

func (s *state) commands() []command {
	pop := func() string {
		if len(s.errors) == 0 {
			return `0,"No error"`
		}
		first := s.errors[0]
		s.errors = s.errors[1:]
		return string(first)
	}
	identity := map[string]string{
		"awg5200": "TEKTRONIX,AWG5208", "awg70002": "TEKTRONIX,AWG70002B", "awg70001": "TEKTRONIX,AWG70001B", "awg5014": "TEKTRONIX,AWG5014C",
		"m8190a": "Agilent Technologies,M8190A", "m8190a-12bit": "Agilent Technologies,M8190A", "m8195a": "Keysight Technologies,M8195A",
		"33500b": "Agilent Technologies,33522B", "33600a": "Agilent Technologies,33622A",
	}[s.model.Name]
	family := map[string]func() []command{"awg5200": s.awg5200, "awg5014": s.awg5014, "m8190a": s.m8190a, "m8195a": s.m8195a, "33500": s.trueform}
	return append(family[s.model.Driver](),
		on("*IDN?", func(c *call) { c.say(identity + ",SIMULATED,1.0") }),
		on("*OPC?", func(c *call) { c.say(1) }),
		on("*WAI", func(*call) {}),
		on("*CLS", func(*call) { s.errors = nil }),
		on("*ESR?", func(c *call) { c.say(16 * min(len(s.errors), 1)) }),
		on("*RST", func(*call) { s.reset() }),
		on("SYSTem:ERRor[:NEXT]?", func(c *call) { c.say(pop()) }),
		on("SYSTem:ERRor:CODE[:NEXT]?", func(c *call) { code, _, _ := strings.Cut(pop(), ","); c.say(code) }),
	)
}
