package sim

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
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
	output int
	args   []string
	block  []byte
	reply  wire.Message
	err    scpiError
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

func (c *call) say(v any) { c.reply.Text = fmt.Sprint(v) }

type command struct {
	header *regexp.Regexp
	run    func(*call)
}

// on takes a header as manuals print it: capitals for the short form, [brackets] for what may be left out, and # for
// an output's number.
func on(header string, run func(*call)) command {
	pattern := strings.NewReplacer("*", `\*`, "?", `\?`, "[", "(?:", "]", ")?").Replace(header)
	pattern = regexp.MustCompile(`[a-z]+`).ReplaceAllString(pattern, "(?:$0)?")
	return command{regexp.MustCompile(`(?i)^:?` + strings.ReplaceAll(pattern, "#", `(\d*)`) + `$`), run}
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
	var reply []byte
	var last wire.Message
	for _, text := range splitOutside(m.Text, ';') {
		if s.faults.Hang {
			break
		}
		if last = s.run(text, m); last.HasBlock {
			reply = wire.AppendBlock(reply, last.Block)
		} else if last.Text != "" && reply != nil {
			reply = append(reply, ";"+last.Text...)
		} else {
			reply = append(reply, last.Text...)
		}
	}
	faults := s.faults
	if reply != nil {
		s.faults.Late = 0
	}
	s.mu.Unlock()
	if reply == nil {
		return nil
	}
	if faults.Late > 0 {
		s.sleep(faults.Late)
	}
	if last.HasBlock && faults.NoTerminator {
		return reply
	}
	return append(reply, '\n')
}

func (s *Simulator) run(text string, m wire.Message) wire.Message {
	if s.options.Log != nil && m.HasBlock {
		fmt.Fprintf(s.options.Log, "%s<%d bytes>\n", text, len(m.Block))
	} else if s.options.Log != nil {
		fmt.Fprintln(s.options.Log, text)
	}
	header, args, _ := strings.Cut(text, " ")
	c := &call{args: splitOutside(args, ','), block: m.Block, output: 1}
	if s.faults.Corrupt && len(c.block) > 1 {
		c.block[len(c.block)-1] ^= 0x3F
	}
	if refuse := s.faults.Refuse; refuse != "" && strings.Contains(text, refuse) {
		c.err, s.faults.Refuse = errExecution, ""
	}
	if c.require(text != badBlock, errBlock) {
		s.dispatch(header, c)
	}
	if c.err == "" {
		return c.reply
	}
	if queue := &s.state.errors; len(*queue) < 32 {
		*queue = append(*queue, c.err)
	} else {
		(*queue)[31] = errOverflow
	}
	return wire.Message{}
}

func (s *Simulator) dispatch(header string, c *call) {
	for _, command := range s.commands {
		match := command.header.FindStringSubmatch(header)
		if match == nil {
			continue
		}
		if len(match) > 1 && match[1] != "" {
			c.output, _ = strconv.Atoi(match[1])
		}
		if c.require(c.output >= 1 && c.output <= s.model.Outputs, errSuffix) {
			command.run(c)
		}
		return
	}
	c.err = errHeader
}
