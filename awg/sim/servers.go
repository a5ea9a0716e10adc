package sim

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"example.com/retune/awg/internal/wire"
)

// pieceBytes is the most that the VXI-11 and HiSLIP servers take or send at once.
const pieceBytes = 4096

func (s *Simulator) serveStream(rw io.ReadWriter) {
	for r := bufio.NewReader(rw); ; {
		m, err := wire.ReadMessage(r)
		if err != nil {
			return
		}
		if m.Text == "" {
			continue // the line end after a block
		}
		if reply := s.answer(m); reply != nil {
			if _, err := rw.Write(reply); err != nil {
				return
			}
		}
	}
}

// answerAll runs a message whose end the transport has marked.
func (s *Simulator) answerAll(data []byte) (reply []byte) {
	for r := bufio.NewReader(bytes.NewReader(data)); ; {
		m, err := wire.ReadMessage(r)
		if errors.Is(err, wire.ErrBlock) {
			m = wire.Message{Text: badBlock}
		}
		if m.Text != "" {
			reply = append(reply, s.answer(m)...)
		}
		if err != nil {
			return reply
		}
	}
}

func (s *Simulator) sleep(d time.Duration) {
	if d <= 0 {
		return
	}
	select {
	case <-time.After(d):
	case <-s.done:
	}
}

// A vxi11Link holds what was written and not yet ended, and what was answered and not yet read.
type vxi11Link struct {
	sim           *Simulator
	input, output []byte
}

// serveVXI11 serves one link of the core channel, and answers as the portmapper too.
func (s *Simulator) serveVXI11(rw io.ReadWriter) {
	const reply = 1
	link := &vxi11Link{sim: s}
	for {
		call, err := wire.ReadRecord(rw)
		if err != nil {
			return
		}
		xid := call.Word()
		call.Skip(2)
		program := call.Word()
		call.Skip(1)
		procedure := call.Word()
		call.SkipAuth()
		call.SkipAuth()

		result := wire.Words(uint32(s.options.Port))
		if program != wire.PortmapProgram {
			result = link.run(procedure, call)
		}
		record := append(wire.Words(xid, reply, 0, 0, 0, 0), result...)
		if call.Err != nil || wire.WriteRecord(rw, record) != nil {
			return
		}
	}
}

func (l *vxi11Link) run(procedure uint32, call *wire.XDR) (result []byte) {
	const id, unsupported = 1, 8
	switch procedure {
	case wire.CreateLink:
		return wire.Words(0, id, 0, pieceBytes)
	case wire.DeviceWrite:
		return l.write(call)
	case wire.DeviceRead:
		return l.read(call)
	case wire.DeviceClear:
		return l.discard("<device clear>")
	case wire.DestroyLink:
		return l.discard("<destroy link>")
	}
	return wire.Words(unsupported, 0)
}

func (l *vxi11Link) discard(why string) (result []byte) {
	l.input, l.output = nil, nil

	l.sim.mu.Lock()
	defer l.sim.mu.Unlock()
	l.sim.log("%s", why)
	return wire.Words(0)
}

func (l *vxi11Link) write(call *wire.XDR) (result []byte) {
	const badParameter = 5
	call.Skip(3)
	flags := call.Word()
	data := call.Opaque()
	if len(data) > pieceBytes || len(l.input) > wire.MaxMessage {
		return wire.Words(badParameter, 0)
	}

	l.input = append(l.input, data...)
	if flags&wire.FlagEnd != 0 {
		l.output = l.sim.answerAll(l.input)
		l.input = nil
	}
	return wire.Words(0, uint32(len(data)))
}

func (l *vxi11Link) read(call *wire.XDR) (result []byte) {
	call.Skip(1)
	size := call.Word()
	timeoutMS := call.Word()
	if len(l.output) == 0 {
		l.sim.sleep(time.Duration(timeoutMS) * time.Millisecond)
		return wire.Words(wire.TimeoutError, 0, 0)
	}

	piece := l.output[:min(len(l.output), int(min(size, pieceBytes)))]
	l.output = l.output[len(piece):]
	if len(l.output) == 0 {
		return wire.AppendOpaque(wire.Words(0, wire.ReasonEnd), piece)
	}
	return wire.AppendOpaque(wire.Words(0, wire.ReasonCount), piece)
}

// A hislipChannel is either channel of a session.
type hislipChannel struct {
	sim   *Simulator
	input []byte
	// In overlapped mode the server numbers its messages itself, from nextID.
	overlapped bool
	nextID     uint32
}

func (s *Simulator) serveHiSLIP(rw io.ReadWriter) {
	s.mu.Lock()
	channel := &hislipChannel{sim: s, overlapped: s.quirks.Overlapped, nextID: wire.FirstMessageID}
	s.mu.Unlock()

	for {
		m, err := wire.ReadHiSLIP(rw)
		if err != nil {
			return
		}
		for _, reply := range channel.answer(m) {
			if reply.Write(rw) != nil {
				return
			}
		}
	}
}

func (h *hislipChannel) answer(m wire.HiSLIP) []wire.HiSLIP {
	const version1, session, unknownType = 0x0100 << 16, 1, 1

	reply := wire.HiSLIP{Type: m.Type + 1}
	switch m.Type {
	case wire.Data, wire.DataEnd:
		return h.data(m)
	case wire.Initialize:
		reply.Parameter = version1 | session
		if h.overlapped {
			reply.Control = wire.Overlapped
		}
	case wire.AsyncInitialize, wire.AsyncStatusQuery:
	case wire.AsyncMaxMsgSize:
		reply.Payload = binary.BigEndian.AppendUint64(nil, pieceBytes)
	case wire.AsyncDeviceClear:
		reply.Type = wire.AsyncDeviceClearAnswer
	case wire.DeviceClearComplete:
		// This is where a client chooses the mode.
		reply.Control = m.Control & wire.Overlapped
		h.overlapped = reply.Control != 0
		h.nextID = wire.FirstMessageID
		h.input = nil
	default:
		reply = wire.HiSLIP{Type: wire.Error, Control: unknownType}
	}
	return []wire.HiSLIP{reply}
}

func (h *hislipChannel) data(m wire.HiSLIP) (replies []wire.HiSLIP) {
	const tooLarge = 4

	h.input = append(h.input, m.Payload...)
	if len(m.Payload) > pieceBytes || len(h.input) > wire.MaxMessage {
		h.input = nil
		return []wire.HiSLIP{{Type: wire.Error, Control: tooLarge}}
	}
	if m.Type != wire.DataEnd {
		return nil
	}

	for piece := range slices.Chunk(h.sim.answerAll(h.input), pieceBytes-wire.HeaderBytes) {
		reply := wire.HiSLIP{Type: wire.Data, Parameter: m.Parameter, Payload: piece}
		if h.overlapped {
			reply.Parameter = h.nextID
			h.nextID += 2
		}
		replies = append(replies, reply)
	}
	if replies != nil {
		replies[len(replies)-1].Type = wire.DataEnd
	}
	h.input = nil
	return replies
}
