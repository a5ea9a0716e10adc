package sim

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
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
	select {
	case <-time.After(d):
	case <-s.done:
	}
}

// serveVXI11 serves one link of the core channel, and answers as the portmapper too.
func (s *Simulator) serveVXI11(rw io.ReadWriter) {
	const link, reply, unsupported, badParameter = 1, 1, 8, 5
	var input, output []byte
	for {
		call, err := wire.ReadRecord(rw)
		if err != nil {
			return
		}
		xid, _, _, program, _, procedure := call.Word(), call.Word(), call.Word(), call.Word(), call.Word(), call.Word()
		_, _, _, _ = call.Word(), call.Opaque(), call.Word(), call.Opaque()
		result := wire.Words(0)
		switch {
		case program == wire.PortmapProgram:
			result = wire.Words(uint32(s.options.Port))
		case procedure == wire.CreateLink:
			result = wire.Words(0, link, 0, pieceBytes)
		case procedure == wire.DeviceWrite:
			call.Skip(3)
			flags, data := call.Word(), call.Opaque()
			if len(data) > pieceBytes || len(input) > wire.MaxMessage {
				result = wire.Words(badParameter, 0)
				break
			}
			if input, result = append(input, data...), wire.Words(0, uint32(len(data))); flags&wire.FlagEnd != 0 {
				input, output = nil, s.answerAll(input)
			}
		case procedure == wire.DeviceRead:
			_, size, timeoutMS := call.Word(), call.Word(), call.Word()
			n := min(len(output), int(min(size, pieceBytes)))
			switch {
			case len(output) == 0:
				s.sleep(time.Duration(timeoutMS) * time.Millisecond)
				result = wire.Words(wire.TimeoutError, 0, 0)
			case n == len(output):
				result = wire.AppendOpaque(wire.Words(0, wire.ReasonEnd), output)
			default:
				result = wire.AppendOpaque(wire.Words(0, wire.ReasonCount), output[:n])
			}
			output = output[n:]
		case procedure == wire.DeviceClear || procedure == wire.DestroyLink:
			input, output = nil, nil
		default:
			result = wire.Words(unsupported, 0)
		}
		if call.Err != nil || wire.WriteRecord(rw, append(wire.Words(xid, reply, 0, 0, 0, 0), result...)) != nil {
			return
		}
	}
}

// serveHiSLIP serves either channel of a session in synchronized mode.
func (s *Simulator) serveHiSLIP(rw io.ReadWriter) {
	const version1, session, unknownType, tooLarge = 0x0100 << 16, 1, 1, 4
	var input []byte
	for {
		m, err := wire.ReadHiSLIP(rw)
		if err != nil {
			return
		}
		replies := []wire.HiSLIP{{Type: m.Type + 1}}
		switch m.Type {
		case wire.Initialize:
			replies[0].Parameter = version1 | session
		case wire.AsyncInitialize, wire.AsyncStatusQuery:
		case wire.AsyncMaxMsgSize:
			replies[0].Payload = binary.BigEndian.AppendUint64(nil, pieceBytes)
		case wire.AsyncDeviceClear:
			replies[0].Type = wire.AsyncDeviceClearAnswer
		case wire.DeviceClearComplete:
			input = nil
		case wire.Data, wire.DataEnd:
			if input, replies = append(input, m.Payload...), nil; len(m.Payload) > pieceBytes || len(input) > wire.MaxMessage {
				input, replies = nil, []wire.HiSLIP{{Type: wire.Error, Control: tooLarge}}
			} else if m.Type == wire.DataEnd {
				input, replies = nil, hislipReplies(s.answerAll(input), m.Parameter)
			}
		default:
			replies[0] = wire.HiSLIP{Type: wire.Error, Control: unknownType}
		}
		for _, reply := range replies {
			if reply.Write(rw) != nil {
				return
			}
		}
	}
}

func hislipReplies(data []byte, id uint32) (replies []wire.HiSLIP) {
	for len(data) > 0 {
		n := min(len(data), pieceBytes-wire.HeaderBytes)
		reply := wire.HiSLIP{Type: wire.Data, Parameter: id, Payload: data[:n]}
		if data = data[n:]; len(data) == 0 {
			reply.Type = wire.DataEnd
		}
		replies = append(replies, reply)
	}
	return replies
}
