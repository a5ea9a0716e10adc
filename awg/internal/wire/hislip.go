package wire

import (
	"encoding/binary"
	"errors"
	"io"
)

// The types of HiSLIP message in use. A request's answer has the next type, unless it is named
// here.
const (
	Initialize                               = 0
	FatalError, Error                        = 2, 3
	Data, DataEnd                            = 6, 7
	DeviceClearComplete                      = 8
	AsyncMaxMsgSize                          = 15
	AsyncInitialize                          = 17
	AsyncDeviceClear, AsyncDeviceClearAnswer = 19, 23
	AsyncStatusQuery                         = 21
	// Overlapped is the bit of Control in which a server that starts a session names that mode.
	Overlapped = 1
	// FirstMessageID starts a count that goes up by two, and wraps.
	FirstMessageID = 0xFFFFFF00
	// HeaderBytes is the size of a message without its payload.
	HeaderBytes = 16
)

// A HiSLIP is one message.
type HiSLIP struct {
	Type, Control byte
	Parameter     uint32
	Payload       []byte
}

// Write sends the message.
func (m HiSLIP) Write(w io.Writer) error {
	header := binary.BigEndian.AppendUint32([]byte{'H', 'S', m.Type, m.Control}, m.Parameter)
	header = binary.BigEndian.AppendUint64(header, uint64(len(m.Payload)))
	_, err := w.Write(append(header, m.Payload...))
	return err
}

// ReadHiSLIP reads a message.
func ReadHiSLIP(r io.Reader) (HiSLIP, error) {
	var header [HeaderBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return HiSLIP{}, err
	}
	if string(header[:2]) != "HS" {
		return HiSLIP{}, errors.New("the other side does not speak HiSLIP")
	}
	payload, err := ReadExactly(r, binary.BigEndian.Uint64(header[8:]))
	return HiSLIP{header[2], header[3], binary.BigEndian.Uint32(header[4:]), payload}, err
}
