package awg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/retune/awg/internal/transport"
	"example.com/retune/awg/internal/wire"
)

// A session is a conversation with one instrument. Its first error sticks, and later calls then
// do nothing, so that a driver reads as the list of its commands.
type session struct {
	ctx    context.Context
	client *transport.Client
	err    error

	// loadTimeout replaces the client's timeout while the instrument loads.
	loadTimeout time.Duration
	loading     bool
	// product is the model field of *IDN?, and roundTrip how long that took.
	product   string
	roundTrip time.Duration
	// unanswered holds the queries that this instrument turned out not to know.
	unanswered []string
	// foreign holds what others had left in the error queue.
	foreign []string
}

const (
	defaultTimeoutS = 10
	// loadTimeouts is the default deadline for loading, in timeouts: loading can take minutes.
	loadTimeouts = 20
)

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func newSession(ctx context.Context, in Instrument) (*session, error) {
	if in.Address == "" {
		return nil, errors.New("the instrument has no address; add one to its table in the job")
	}
	address, err := transport.Parse(in.Address)
	if err != nil {
		return nil, err
	}

	timeoutS := cmp.Or(in.TimeoutS, defaultTimeoutS)
	return &session{
		ctx:         ctx,
		client:      &transport.Client{Address: address, Timeout: seconds(timeoutS), Baud: in.Baud},
		loadTimeout: seconds(cmp.Or(in.LoadTimeoutS, loadTimeouts*timeoutS)),
	}, nil
}

// refuse makes an error, if there is one, stick.
func (s *session) refuse(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *session) fail(format string, args ...any) { s.refuse(fmt.Errorf(format, args...)) }

// failAt fails with an error of the link, and names the key that sets the deadline that it missed.
func (s *session) failAt(command string, err error) {
	switch {
	case !errors.Is(err, os.ErrDeadlineExceeded):
		s.fail("%s: %w", command, err)
	case s.loading:
		s.fail("%s: %w; check the instrument, or raise load_timeout_s", command, err)
	default:
		s.fail("%s: %w; check the instrument, or raise timeout_s", command, err)
	}
}

// within does some work with another timeout.
func (s *session) within(timeout time.Duration, work func()) {
	usual := s.client.Timeout
	s.client.Timeout = timeout
	work()
	s.client.Timeout = usual
}

// patiently does work during which the instrument may be busy loading.
func (s *session) patiently(work func()) {
	nested := s.loading
	s.loading = true
	s.within(s.loadTimeout, work)
	s.loading = nested
}

func (s *session) identify(m Model) {
	start := time.Now()
	identity := s.text("*IDN?")
	s.roundTrip = time.Since(start)

	fields := strings.Split(identity, ",")
	if len(fields) < 2 || !m.answersTo(fields[1]) {
		s.fail("it says that it is %.80q, and the job expects a %s; check the address and "+
			"the model", identity, m.Title)
		return
	}
	s.product = strings.ToUpper(strings.TrimSpace(fields[1]))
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
		s.failAt(command, err)
	}
}

func (s *session) query(format string, args ...any) (reply wire.Message) {
	if s.err != nil {
		return reply
	}
	command := fmt.Sprintf(format, args...)
	reply, err := s.client.Query(s.ctx, command)
	if err != nil {
		s.failAt(command, err)
	}
	return reply
}

func (s *session) text(format string, args ...any) string {
	return strings.TrimSpace(s.query(format, args...).Text)
}

// name reads a string, which may be in quotes.
func (s *session) name(format string, args ...any) string {
	return unquote(s.text(format, args...))
}

func unquote(reply string) string {
	reply = strings.TrimSuffix(strings.TrimPrefix(reply, `"`), `"`)
	return strings.ReplaceAll(reply, `""`, `"`)
}

func (s *session) names(format string, args ...any) []string {
	return splitList(s.text(format, args...))
}

func splitList(reply string) []string {
	return strings.FieldsFunc(reply, func(r rune) bool { return r == ',' || r == '"' })
}

func (s *session) number(format string, args ...any) float64 {
	reply := s.text(format, args...)
	v, err := strconv.ParseFloat(reply, 64)
	if err != nil {
		s.fail("%s: the answer %.40q is not a number", fmt.Sprintf(format, args...), reply)
	}
	return v
}

// ask sends a query that some options or firmware lack. SCPI answers those with silence, so it
// waits only briefly, and then looks in the error queue. It must not come between a command and
// its confirm.
func (s *session) ask(format string, args ...any) (reply string, answered bool) {
	// A query of a setting takes milliseconds; the second wait is for a link that stalled.
	waits := []time.Duration{500 * time.Millisecond, 1500 * time.Millisecond}

	command := fmt.Sprintf(format, args...)
	if s.err != nil || slices.Contains(s.unanswered, command) {
		return "", false
	}
	for _, wait := range waits {
		s.within(min(wait+2*s.roundTrip, s.client.Timeout), func() {
			reply = s.text("%s", command)
		})
		if !errors.Is(s.err, os.ErrDeadlineExceeded) {
			return reply, s.err == nil
		}

		s.err = nil
		queued := slices.DeleteFunc(s.drain(), func(entry string) bool {
			return codeOf(entry) == codeInterrupted || codeOf(entry) == codeUnterminated
		})
		if len(queued) > 0 {
			s.foreign = append(s.foreign, queued[:len(queued)-1]...)
			break
		}
	}
	s.unanswered = append(s.unanswered, command)
	return "", false
}
