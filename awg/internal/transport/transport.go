// Package transport carries SCPI messages over a raw socket, VXI-11, HiSLIP or a serial port.
package transport

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"example.com/retune/awg/internal/wire"
)

// A link is one open connection. Close may be called from another goroutine, and ends any wait.
type link interface {
	send(message []byte) error
	receive() (wire.Message, error)
	// leave tells the instrument that the link is about to close, where the protocol has a way.
	leave()
	io.Closer
}

// A Client talks to one instrument. After any error it drops its link and opens a new one for the
// next message, so a late answer is never taken for another's. It is not safe for concurrent use.
type Client struct {
	Address Address
	// Timeout bounds each wait for progress, so that a long transfer may take longer than this.
	// It may change between messages.
	Timeout time.Duration
	Baud    int

	link link
	// torn says that a message was cut off, so that the instrument may be waiting for its end.
	torn bool
}

// Send sends a message, to which it adds the terminator.
func (c *Client) Send(ctx context.Context, message []byte) error {
	return c.do(ctx, func(l link) error { return c.send(l, message) })
}

func (c *Client) send(l link, message []byte) error {
	err := l.send(append(slices.Clip(message), '\n'))
	c.torn = err != nil
	return err
}

// Query sends a message and returns the reply.
func (c *Client) Query(ctx context.Context, message string) (reply wire.Message, err error) {
	err = c.do(ctx, func(l link) (err error) {
		if err = c.send(l, []byte(message)); err == nil {
			reply, err = l.receive()
		}
		return err
	})
	return reply, err
}

func (c *Client) do(ctx context.Context, exchange func(link) error) (err error) {
	if err = ctx.Err(); err == nil && c.link == nil {
		c.link, err = c.open(ctx)
	}
	if err == nil {
		err = closingOnCancel(ctx, c.link, func() error { return exchange(c.link) })
	}
	if err == nil {
		return nil
	}
	c.Close()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("no answer within %v (%w)", c.Timeout, os.ErrDeadlineExceeded)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the instrument closed the link (%w); check its power and cable", err)
	}
	return err
}

func closingOnCancel(ctx context.Context, c io.Closer, work func() error) error {
	stop := context.AfterFunc(ctx, func() { c.Close() })
	err := work()
	if !stop() {
		return ctx.Err()
	}
	return err
}

func (c *Client) open(ctx context.Context) (link, error) {
	switch c.Address.Kind {
	case VXI11:
		return openVXI11(ctx, c.Address, &c.Timeout, c.torn)
	case HiSLIP:
		return openHiSLIP(ctx, c.Address, &c.Timeout)
	case Serial:
		return openSerial(ctx, c.Address.Device, c.Baud, &c.Timeout)
	}
	conn, err := dial(ctx, c.Address, &c.Timeout)
	if err != nil {
		return nil, err
	}
	return newStream(conn), nil
}

// Close ends the link, if there is one.
func (c *Client) Close() {
	if c.link != nil {
		c.link.leave()
		c.link.Close()
		c.link = nil
	}
}

// A patient connection waits a limited time for each piece of progress.
type patient struct {
	net.Conn
	timeout *time.Duration // the client's
}

func dial(ctx context.Context, a Address, timeout *time.Duration) (patient, error) {
	conn, err := (&net.Dialer{Timeout: *timeout}).DialContext(ctx, "tcp", a.endpoint())
	if err != nil {
		return patient{}, fmt.Errorf("%w; check the address, and that the instrument is on", err)
	}
	return patient{conn, timeout}, nil
}

func (p patient) Read(data []byte) (int, error) {
	if err := p.SetReadDeadline(time.Now().Add(*p.timeout)); err != nil {
		return 0, err
	}
	return p.Conn.Read(data)
}

func (p patient) Write(data []byte) (written int, err error) {
	for err == nil && written < len(data) {
		if err = p.SetWriteDeadline(time.Now().Add(*p.timeout)); err == nil {
			var n int
			n, err = p.Conn.Write(data[written:min(written+64<<10, len(data))])
			written += n
		}
	}
	return written, err
}

// A stream is a link with no framing of its own.
type stream struct {
	io.ReadWriteCloser
	reader *bufio.Reader
	// afterBlock says that the last reply was a block, whose line end may be yet to come.
	afterBlock bool
}

func newStream(rw io.ReadWriteCloser) *stream {
	return &stream{ReadWriteCloser: rw, reader: bufio.NewReader(rw)}
}

func (s *stream) send(message []byte) error {
	_, err := s.Write(message)
	return err
}

// receive takes an empty line for a reply, as to an empty list, unless it ends the block before.
func (s *stream) receive() (wire.Message, error) {
	m, err := wire.ReadMessage(s.reader)
	if err == nil && s.afterBlock && m.Text == "" && !m.HasBlock {
		m, err = wire.ReadMessage(s.reader)
	}
	s.afterBlock = m.HasBlock
	return m, err
}

func (s *stream) leave() {}

// whole parses a reply whose end the transport has marked.
func whole(reply []byte) (wire.Message, error) {
	m, err := wire.ReadMessage(bufio.NewReader(bytes.NewReader(reply)))
	if errors.Is(err, io.EOF) && !errors.Is(err, wire.ErrBlock) {
		err = nil
	}
	return m, err
}
