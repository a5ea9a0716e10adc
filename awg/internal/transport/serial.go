package transport

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"go.bug.st/serial"
)

// A port makes go.bug.st/serial keep the contracts of io: there a read that times out returns
// no error, and a write has no timeout, can return short without an error, and stays blocked after
// Close.
type port struct {
	serial.Port
	timeout *time.Duration // the client's
	perByte time.Duration
	closed  context.Context
	close   context.CancelFunc
}

func openSerial(ctx context.Context, name string, baud int, timeout *time.Duration) (link, error) {
	baud = cmp.Or(baud, 115200)
	raw, err := serial.Open(name, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, fmt.Errorf("%s: %w; check the port's name, and that no other program has it",
			name, err)
	}
	p := &port{Port: raw, timeout: timeout, perByte: 10 * time.Second / time.Duration(baud)}
	p.closed, p.close = context.WithCancel(context.Background())
	s := newStream(p)
	if err := closingOnCancel(ctx, p, func() error { return synchronize(s) }); err != nil {
		p.Close()
		return nil, err
	}
	return s, nil
}

// synchronize discards what earlier queries left: a new link does not end a serial conversation. It
// asks a question whose answer is unlikely to be any of theirs, and reads up to that.
func synchronize(s *stream) error {
	n := 2 + rand.IntN(16)
	question := "\n" + strings.Repeat("*OPC?;", n-1) + "*OPC?\n"
	answer := strings.Repeat("1;", n-1) + "1\n"
	if err := s.send([]byte(question)); err != nil {
		return err
	}
	for discarded := 0; discarded < 16<<20; {
		line, err := s.reader.ReadString('\n')
		if err != nil || strings.NewReplacer("+", "", "\r", "").Replace(line) == answer {
			return err
		}
		discarded += len(line)
	}
	return fmt.Errorf("the serial port sends data that nobody asked for; check the baud rate")
}

func (p *port) Read(data []byte) (int, error) {
	if err := p.SetReadTimeout(*p.timeout); err != nil {
		return 0, err
	}
	n, err := p.Port.Read(data)
	if n == 0 && err == nil {
		err = os.ErrDeadlineExceeded
	}
	return max(n, 0), err
}

func (p *port) Write(data []byte) (written int, err error) {
	for piece := range slices.Chunk(data, 1024) {
		done := make(chan error, 1)
		go func() {
			n, err := p.Port.Write(piece)
			if n < len(piece) && err == nil {
				err = io.ErrShortWrite
			}
			done <- err
		}()
		// The driver's buffer holds a few pieces, which must drain first.
		select {
		case err = <-done:
		case <-time.After(*p.timeout + 4096*p.perByte):
			err = os.ErrDeadlineExceeded
		case <-p.closed.Done():
			err = os.ErrClosed
		}
		if err != nil {
			_ = p.ResetOutputBuffer() // frees the blocked write, if the port still exists
			return written, fmt.Errorf("the serial link failed after %d of %d bytes: %w",
				written, len(data), err)
		}
		written += len(piece)
	}
	return written, nil
}

func (p *port) Close() error {
	p.close()
	return p.Port.Close()
}
