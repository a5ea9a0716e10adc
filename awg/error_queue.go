package awg

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The codes of SCPI's errors that a driver acts on.
const (
	codeConflict     = -221
	codeOutOfRange   = -222
	codeInterrupted  = -410
	codeUnterminated = -420
)

// codeOf returns the code that starts an entry of the error queue, or -1 if it has none.
func codeOf(entry string) int {
	field, _, _ := strings.Cut(entry, ",")
	code, err := strconv.Atoi(strings.TrimSpace(field))
	if err != nil {
		return -1
	}
	return code
}

// A refusal is what an instrument queued for a command. The link is sound.
type refusal struct {
	doing   string
	entries []string
}

func (r *refusal) Error() string {
	return fmt.Sprintf("while %s the instrument reported %.400s",
		r.doing, strings.Join(r.entries, "; "))
}

func isRefusal(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

func hasCode(err error, code int) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && slices.ContainsFunc(r.entries, func(e string) bool { return codeOf(e) == code })
}

// drain empties the error queue and returns what it held.
func (s *session) drain() (queued []string) {
	const longestQueue = 256
	for range longestQueue {
		reply := s.text("SYST:ERR?")
		if s.err != nil || codeOf(reply) == 0 {
			return queued
		}
		queued = append(queued, strings.Join(strings.Fields(reply), " "))
	}
	s.fail("the error queue does not empty; its last entry is %.200q", queued[len(queued)-1])
	return nil
}

// confirm waits for the work to end, and fails if it queued an error: *OPC? alone does not say
// that it succeeded.
func (s *session) confirm(doing string) {
	s.patiently(func() { s.text("*OPC?") })
	if queued := s.drain(); queued != nil {
		s.refuse(&refusal{doing, queued})
	}
}

// earlierErrors passes on what others had left in the queue, which reading it has taken from them.
func (s *session) earlierErrors() []string {
	if s.foreign == nil {
		return nil
	}
	return []string{fmt.Sprintf("before the push its error queue held %.400s",
		strings.Join(s.foreign, "; "))}
}
