package wire

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// The programs and procedures of VXI-11 and of the portmapper that finds it.
const (
	PortmapProgram, PortmapVersion, GetPort = 100000, 2, 3
	CoreProgram, CoreVersion                = 0x0607AF, 1
	CreateLink, DeviceWrite, DeviceRead     = 10, 11, 12
	DeviceClear, DestroyLink                = 15, 23

	// FlagEnd marks the last piece of a write, and ReasonEnd that of a read.
	FlagEnd, ReasonEnd, ReasonCount = 8, 4, 1
	// TimeoutError is the device's error code for an I/O timeout.
	TimeoutError = 15
)

// Words encodes XDR integers.
func Words(values ...uint32) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, values)
	return data
}

// AppendOpaque appends XDR's counted bytes.
func AppendOpaque(dst, data []byte) []byte {
	padding := make([]byte, -len(data)&3)
	return slices.Concat(dst, Words(uint32(len(data))), data, padding)
}

// An XDR is data being decoded. Once it runs out, values are zero and Err is set.
type XDR struct {
	Data []byte
	Err  error
}

func (x *XDR) take(n uint64) []byte {
	if n > uint64(len(x.Data)) {
		x.Data, x.Err = nil, errors.New("an RPC message is cut short")
		return make([]byte, 4)
	}
	taken := x.Data[:n]
	x.Data = x.Data[n:]
	return taken
}

// Word decodes an integer.
func (x *XDR) Word() uint32 { return binary.BigEndian.Uint32(x.take(4)) }

// Skip passes over some integers.
func (x *XDR) Skip(words uint64) { x.take(4 * words) }

// SkipAuth passes over an RPC credential or verifier.
func (x *XDR) SkipAuth() {
	x.Skip(1)
	x.Opaque()
}

// Opaque decodes counted bytes.
func (x *XDR) Opaque() []byte {
	n := uint64(x.Word())
	data := x.take((n + 3) &^ 3)
	return data[:min(n, uint64(len(data)))]
}

const lastFragment = 1 << 31

// WriteRecord writes a record as one fragment.
func WriteRecord(w io.Writer, record []byte) error {
	_, err := w.Write(append(Words(lastFragment|uint32(len(record))), record...))
	return err
}

// ReadRecord joins a record's fragments.
func ReadRecord(r io.Reader) (*XDR, error) {
	x := &XDR{}
	for len(x.Data) <= MaxMessage {
		var mark uint32
		if err := binary.Read(r, binary.BigEndian, &mark); err != nil {
			return nil, err
		}
		fragment, err := ReadExactly(r, uint64(mark&^lastFragment))
		if x.Data = append(x.Data, fragment...); err != nil || mark&lastFragment != 0 {
			return x, err
		}
	}
	return nil, errors.New("an RPC record does not end")
}
