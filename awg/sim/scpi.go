package sim

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/retune/awg/internal/wire"
	"example.com/retune/internal/text"
)

// A scpiError is an entry of the error queue.
type scpiError string

const (
	errMissing   scpiError = `-109,"Missing parameter"`
	errHeader    scpiError = `-113,"Undefined header"`
	errSuffix    scpiError = `-114,"Header suffix out of range"`
	errBlock     scpiError = `-161,"Invalid block data"`
	errExecution scpiError = `-200,"Execution error"`
	errConflict  scpiError = `-221,"Settings conflict"`
	errRange     scpiError = `-222,"Data out of range"`
	errTooMuch   scpiError = `-223,"Too much data"`
	errIllegal   scpiError = `-224,"Illegal parameter value"`
	errMemory    scpiError = `-225,"Out of memory"`
	errNoFile    scpiError = `-256,"File name not found"`
	errOverflow  scpiError = `-350,"Queue overflow"`
)

// badBlock stands for a message whose block was cut short.
const badBlock = "\x00"

// A call is one command being run. Its first error sticks.
type call struct {
	// suffixes are the numbers in its header, and output the one among them that is an output's.
	suffixes []int
	output   int
	args     []string
	block    []byte

	reply *wire.Message
	err   scpiError
	// loads says that it gave an output something to play, which takes time.
	loads bool
}

// require queues err unless ok, and reports whether the call is still sound.
func (c *call) require(ok bool, err scpiError) bool {
	if !ok {
		c.err = cmp.Or(c.err, err)
	}
	return c.err == ""
}

func (c *call) text(i int) string {
	if !c.require(i < len(c.args), errMissing) {
		return ""
	}
	if arg := c.args[i]; len(arg) >= 2 && arg[0] == '"' {
		return strings.ReplaceAll(arg[1:len(arg)-1], `""`, `"`)
	}
	return c.args[i]
}

func (c *call) integer(i int) int {
	v, err := strconv.ParseFloat(c.text(i), 64)
	if !c.require(err == nil && v >= 0 && v < 1<<31 && v == float64(int(v)), errRange) {
		return 0
	}
	return int(v)
}

func (c *call) say(v any) { c.reply = &wire.Message{Text: fmt.Sprint(v)} }

type command struct {
	header *regexp.Regexp
	// perOutput says that the header's number is an output's.
	perOutput bool
	run       func(*call)
}

var longForm = text.Pattern(`[a-z]+`)

// on takes a header as manuals print it: capitals for the short form, [brackets] for what may be
// left out, # for an output's number and @ for any other.
func on(header string, run func(*call)) command {
	pattern := strings.NewReplacer("*", `\*`, "?", `\?`, "[", "(?:", "]", ")?").Replace(header)
	pattern = longForm().ReplaceAllString(pattern, "(?:$0)?")
	pattern = strings.NewReplacer("#", `(\d*)`, "@", `(\d*)`).Replace(pattern)
	compiled := regexp.MustCompile(`(?i)^:?` + pattern + `$`)
	return command{compiled, strings.Contains(header, "#"), run}
}

// splitOutside splits at a separator that is not within quotes.
func splitOutside(s string, separator byte) (parts []string) {
	start, quoted := 0, false
	for i := 0; i <= len(s); i++ {
		if i < len(s) && s[i] == '"' {
			quoted = !quoted
		} else if i == len(s) || s[i] == separator && !quoted {
			if part := strings.TrimSpace(s[start:i]); part != "" {
				parts = append(parts, part)
			}
			start = i + 1
		}
	}
	return parts
}

// answer runs a message and returns the reply's bytes, or nil if it has none.
func (s *Simulator) answer(m wire.Message) []byte {
	s.mu.Lock()
	loading := time.Until(s.loadedAt)
	s.mu.Unlock()
	s.sleep(loading)

	s.mu.Lock()
	faults := s.faults
	var replies []wire.Message
	for _, text := range splitOutside(m.Text, ';') {
		if faults.Hang {
			break
		}
		if reply := s.run(text, m); reply != nil {
			replies = append(replies, *reply)
			s.faults.Late = 0
		}
	}
	data := join(replies)
	s.mu.Unlock()
	if replies == nil {
		return nil
	}

	s.sleep(faults.Late)
	if replies[len(replies)-1].HasBlock && faults.NoTerminator {
		return data
	}
	return append(data, '\n')
}

func join(replies []wire.Message) (data []byte) {
	for i, reply := range replies {
		if i > 0 {
			data = append(data, ';')
		}
		data = append(data, reply.Text...)
		if reply.HasBlock {
			data = wire.AppendBlock(data, reply.Block)
		}
	}
	return data
}

// log needs the lock.
func (s *Simulator) log(format string, args ...any) {
	if s.options.Log != nil {
		fmt.Fprintf(s.options.Log, format+"\n", args...)
	}
}

// run runs one command of a link's, with the faults, and returns its reply or nil.
func (s *Simulator) run(text string, m wire.Message) *wire.Message {
	if m.HasBlock {
		s.log("%s<%d bytes>", text, len(m.Block))
	} else {
		s.log("%s", text)
	}

	c := &call{block: m.Block}
	if s.faults.Corrupt && len(c.block) > 1 {
		c.block[len(c.block)-1] ^= 0x3F
	}
	if refuse := s.faults.Refuse; refuse != "" && strings.Contains(text, refuse) {
		c.err = errExecution
		s.faults.Refuse = ""
	}
	for _, unknown := range s.quirks.Unknown {
		c.require(!strings.Contains(text, unknown), errHeader)
	}
	if c.require(text != badBlock, errBlock) {
		s.dispatch(text, c)
	}

	if c.err != "" {
		s.state.pushError(c.err)
		return nil
	}
	if c.loads {
		s.loadedAt = time.Now().Add(s.quirks.LoadTime)
	}
	return c.reply
}

func (s *Simulator) dispatch(text string, c *call) {
	header, args, _ := strings.Cut(text, " ")
	c.args = splitOutside(args, ',')
	for _, command := range s.commands {
		match := command.header.FindStringSubmatch(header)
		if match == nil {
			continue
		}

		for _, digits := range match[1:] {
			suffix, err := strconv.Atoi(cmp.Or(digits, "1"))
			c.require(err == nil && suffix >= 1, errSuffix)
			c.suffixes = append(c.suffixes, suffix)
		}
		c.output = 1
		if command.perOutput {
			c.output = c.suffixes[0]
		}
		if c.require(c.output <= s.model.Outputs, errSuffix) {
			command.run(c)
		}
		return
	}
	c.err = errHeader
}
