package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/retune/awg/internal/wire"
)

type hislip struct {
	sync, async patient
	maxPayload  int
	lastID      uint32
	// delivered says that a whole reply came since the last message.
	delivered byte
	// overlapped says that the server numbers its replies itself. Only one query is ever open, and
	// a link that missed a reply is dropped, so the next reply is then the right one.
	overlapped bool
}

func openHiSLIP(ctx context.Context, a Address, timeout *time.Duration) (link, error) {
	h := &hislip{lastID: wire.FirstMessageID - 2}
	var err error
	if h.sync, err = dial(ctx, a, timeout); err != nil {
		return nil, err
	}
	if h.async, err = dial(ctx, a, timeout); err != nil {
		h.sync.Close()
		return nil, err
	}
	if err := closingOnCancel(ctx, h, func() error { return h.initialize(a.Device) }); err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

func (h *hislip) initialize(device string) error {
	const version1, vendor = 0x0100 << 16, 'r'<<8 | 't'
	reply, err := exchange(h.sync,
		wire.HiSLIP{Type: wire.Initialize, Parameter: version1 | vendor, Payload: []byte(device)})
	if err != nil {
		return err
	}
	h.overlapped = reply.Control&wire.Overlapped != 0

	session := reply.Parameter & 0xFFFF
	_, err = exchange(h.async, wire.HiSLIP{Type: wire.AsyncInitialize, Parameter: session})
	if err != nil {
		return err
	}

	size := binary.BigEndian.AppendUint64(nil, wire.MaxMessage)
	reply, err = exchange(h.async, wire.HiSLIP{Type: wire.AsyncMaxMsgSize, Payload: size})
	if err != nil {
		return err
	}
	if len(reply.Payload) != 8 || binary.BigEndian.Uint64(reply.Payload) <= wire.HeaderBytes {
		return errors.New("the HiSLIP server states no usable message size")
	}
	h.maxPayload = int(min(binary.BigEndian.Uint64(reply.Payload), 1<<20)) - wire.HeaderBytes
	return nil
}

// exchange sends a message whose answer has the next type.
func exchange(conn patient, m wire.HiSLIP) (wire.HiSLIP, error) {
	if err := m.Write(conn); err != nil {
		return m, err
	}
	reply, err := read(conn)
	if err == nil && reply.Type != m.Type+1 {
		err = fmt.Errorf("the HiSLIP server answered message %d with %d", m.Type, reply.Type)
	}
	return reply, err
}

func read(conn patient) (wire.HiSLIP, error) {
	m, err := wire.ReadHiSLIP(conn)
	if err == nil && (m.Type == wire.Error || m.Type == wire.FatalError) {
		err = fmt.Errorf("HiSLIP error %d: %.200q", m.Control, m.Payload)
	}
	return m, err
}

func (h *hislip) send(message []byte) error {
	left := len(message)
	for piece := range slices.Chunk(message, h.maxPayload) {
		h.lastID += 2
		m := wire.HiSLIP{Type: wire.Data, Control: h.delivered, Parameter: h.lastID, Payload: piece}
		h.delivered = 0
		left -= len(piece)
		if left == 0 {
			m.Type = wire.DataEnd
		}
		if err := m.Write(h.sync); err != nil {
			return err
		}
	}
	return nil
}

func (h *hislip) receive() (wire.Message, error) {
	const anyID = 0xFFFFFFFF
	var data []byte
	for total := 0; total <= wire.MaxMessage; {
		m, err := read(h.sync)
		if err != nil {
			return wire.Message{}, err
		}
		total += wire.HeaderBytes + len(m.Payload)

		isData := m.Type == wire.Data || m.Type == wire.DataEnd
		current := h.overlapped || m.Parameter == h.lastID || m.Parameter == anyID
		if !isData || !current {
			data = nil // part of an older reply
			continue
		}
		data = append(data, m.Payload...)
		if m.Type == wire.DataEnd {
			h.delivered = 1
			return whole(data)
		}
	}
	return wire.Message{}, errors.New("the HiSLIP reply does not end")
}

func (h *hislip) leave() {}

func (h *hislip) Close() error { return errors.Join(h.sync.Close(), h.async.Close()) }
