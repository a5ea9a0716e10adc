package awg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"example.com/retune/awg/internal/transport"
	"example.com/retune/awg/internal/wire"
)

// A session is a conversation with one instrument. Its first error sticks, and later calls then do nothing, so that a
// driver reads as the list of its commands.
type session struct {
	ctx    context.Context
	client *transport.Client
	err    error
}

func newSession(ctx context.Context, in Instrument) (*session, error) {
	if in.Address == "" {
		return nil, errors.New("the instrument has no address; add one to its table in the job")
	}
	address, err := transport.Parse(in.Address)
	timeout := time.Duration(cmp.Or(in.TimeoutS, 10) * float64(time.Second))
	return &session{ctx: ctx, client: &transport.Client{Address: address, Timeout: timeout, Baud: in.Baud}}, err
}

func (s *session) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf(format, args...)
	}
}

func (s *session) send(format string, args ...any) { s.sendBlock(nil, format, args...) }

func (s *session) sendBlock(block []byte, format string, args ...any) {
	if s.err != nil {
		return
	}
	command := fmt.Sprintf(format, args...)
	message := []byte(command)
	if block != nil {
		message = wire.AppendBlock(message, block)
	}
	if err := s.client.Send(s.ctx, message); err != nil {
		s.fail("%s: %w", command, err)
	}
}

func (s *session) query(format string, args ...any) (reply wire.Message) {
	if s.err != nil {
		return reply
	}
	command := fmt.Sprintf(format, args...)
	reply, err := s.client.Query(s.ctx, command)
	if err != nil {
		s.fail("%s: %w", command, err)
	}
	return reply
}

func (s *session) text(format string, args ...any) string {
	return strings.TrimSpace(s.query(format, args...).Text)
}

// name reads a string, which may be in quotes.
func (s *session) name(format string, args ...any) string {
	reply := strings.TrimSuffix(strings.TrimPrefix(s.text(format, args...), `"`), `"`)
	return strings.ReplaceAll(reply, `""`, `"`)
}

func (s *session) names(format string, args ...any) []string {
	return strings.FieldsFunc(s.text(format, args...), func(r rune) bool { return r == ',' || r == '"' })
}

func (s *session) number(format string, args ...any) float64 {
	reply := s.text(format, args...)
	v, err := strconv.ParseFloat(reply, 64)
	if err != nil {
		s.fail("%s: the answer %.40q is not a number", fmt.Sprintf(format, args...), reply)
	}
	return v
}

// drain empties the error queue and returns what it held.
func (s *session) drain() (queued []string) {
	for range 256 {
		reply := s.text("SYST:ERR?")
		code, _, _ := strings.Cut(reply, ",")
		if n, err := strconv.Atoi(strings.TrimSpace(code)); s.err != nil || err == nil && n == 0 {
			return queued
		}
		queued = append(queued, strings.Join(strings.Fields(reply), " "))
	}
	s.fail("the error queue does not empty; its last entry is %.200q", queued[len(queued)-1])
	return nil
}

// confirm waits for the work to end, and fails if it queued an error: *OPC? alone does not say that it succeeded.
func (s *session) confirm(doing string) {
	s.text("*OPC?")
	if queued := s.drain(); queued != nil {
		s.fail("while %s the instrument reported %.400s", doing, strings.Join(queued, "; "))
	}
}

// A setting is a command's header and the value that it must have.
type setting struct{ header, value string }

func (s setting) is(value string) bool {
	a, errA := strconv.ParseFloat(s.value, 64)
	b, errB := strconv.ParseFloat(value, 64)
	if errA == nil && errB == nil {
		return math.Abs(a-b) <= 1e-9*math.Abs(a)
	}
	return strings.EqualFold(s.value, value)
}
