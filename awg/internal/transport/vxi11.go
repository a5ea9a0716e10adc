package transport

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"example.com/retune/awg/internal/wire"
)

// A vxi11 is a link of the core channel.
type vxi11 struct {
	patient
	// ioTimeout is the client's, which the instrument is told. The connection waits a little
	// longer, so that the instrument's own timeout comes first and leaves the link usable.
	ioTimeout *time.Duration
	wait      time.Duration

	xid, link uint32
	maxWrite  int
	// inCall says that a call has not been answered, so that no other can be made.
	inCall bool
}

// openVXI11 opens a link. A device clear also drops what other programs have sent or are about to
// read, so it is sent only after a torn message, to which the next would otherwise be joined.
func openVXI11(ctx context.Context, a Address, timeout *time.Duration, torn bool) (link, error) {
	conn, err := dial(ctx, a, timeout)
	if err != nil {
		return nil, err
	}
	v := &vxi11{patient: conn, ioTimeout: timeout}
	v.timeout = &v.wait

	if a.Portmapper {
		defer v.Close()
		err := closingOnCancel(ctx, v, func() (err error) {
			a.Port, err = v.corePort()
			return err
		})
		if err != nil {
			return nil, err
		}
		a.Portmapper = false
		return openVXI11(ctx, a, timeout, torn)
	}

	err = closingOnCancel(ctx, v, func() error {
		if err := v.createLink(a.Device); err != nil || !torn {
			return err
		}
		_, err := v.call(wire.CoreProgram, wire.CoreVersion, wire.DeviceClear,
			wire.Words(v.link, 0, 0, v.timeoutMS()))
		return err
	})
	if err != nil {
		v.Close()
		return nil, err
	}
	return v, nil
}

func (v *vxi11) timeoutMS() uint32 { return uint32(v.ioTimeout.Milliseconds()) }

// leave destroys the link: an instrument has few, and some free none when a connection closes.
func (v *vxi11) leave() {
	if v.inCall {
		return
	}
	brief := min(*v.ioTimeout, time.Second)
	v.ioTimeout = &brief
	// If this fails, closing the connection is all that is left to do.
	_, _ = v.core(wire.DestroyLink, wire.Words(v.link))
}

func (v *vxi11) corePort() (int, error) {
	const tcp = 6
	reply, err := v.call(wire.PortmapProgram, wire.PortmapVersion, wire.GetPort,
		wire.Words(wire.CoreProgram, wire.CoreVersion, tcp, 0))
	if err != nil {
		return 0, err
	}
	if port := reply.Word(); port > 0 && port < 1<<16 {
		return int(port), nil
	}
	return 0, errors.New("the host has no VXI-11 server; switch it on in the instrument, " +
		"or use a ::SOCKET address")
}

func (v *vxi11) createLink(device string) error {
	arguments := wire.AppendOpaque(wire.Words(uint32(os.Getpid()), 0, 0), []byte(device))
	reply, err := v.core(wire.CreateLink, arguments)
	if err != nil {
		return err
	}
	v.link = reply.Word()
	reply.Skip(1)
	v.maxWrite = int(min(reply.Word(), 1<<20))
	if v.maxWrite == 0 {
		return errors.New("the VXI-11 server takes no data")
	}
	return nil
}

func (v *vxi11) call(program, version, procedure uint32, arguments []byte) (*wire.XDR, error) {
	const call, rpcVersion = 0, 2
	v.xid++
	v.wait = *v.ioTimeout + *v.ioTimeout/4
	v.inCall = true
	header := wire.Words(v.xid, call, rpcVersion, program, version, procedure, 0, 0, 0, 0)
	if err := wire.WriteRecord(v, append(header, arguments...)); err != nil {
		return nil, err
	}
	reply, err := wire.ReadRecord(v)
	if err != nil {
		return nil, err
	}
	v.inCall = false

	xid := reply.Word()
	reply.Skip(1)
	denied := reply.Word()
	reply.SkipAuth()
	status := reply.Word()
	if xid != v.xid || denied != 0 || status != 0 || reply.Err != nil {
		return nil, fmt.Errorf("the server refused RPC procedure %d; is it a VXI-11 instrument?",
			procedure)
	}
	return reply, nil
}

// core makes a call whose reply starts with a device error.
func (v *vxi11) core(procedure uint32, arguments []byte) (*wire.XDR, error) {
	reply, err := v.call(wire.CoreProgram, wire.CoreVersion, procedure, arguments)
	if err != nil {
		return nil, err
	}
	switch code := reply.Word(); code {
	case 0:
		return reply, reply.Err
	case wire.TimeoutError:
		return nil, os.ErrDeadlineExceeded
	case 11:
		return nil, errors.New("another program has locked the instrument; close its session")
	default:
		return nil, fmt.Errorf("VXI-11 error %d in procedure %d; check the device name in the "+
			"address", code, procedure)
	}
}

func (v *vxi11) send(message []byte) error {
	for len(message) > 0 {
		piece, flags := message[:min(len(message), v.maxWrite)], uint32(0)
		if len(piece) == len(message) {
			flags = wire.FlagEnd
		}
		arguments := wire.AppendOpaque(wire.Words(v.link, v.timeoutMS(), 0, flags), piece)
		reply, err := v.core(wire.DeviceWrite, arguments)
		if err != nil {
			return err
		}
		taken := int(reply.Word())
		if taken <= 0 || taken > len(piece) {
			return fmt.Errorf("the instrument took %d of %d bytes", taken, len(piece))
		}
		message = message[taken:]
	}
	return nil
}

func (v *vxi11) receive() (wire.Message, error) {
	var data []byte
	for len(data) <= wire.MaxMessage {
		arguments := wire.Words(v.link, uint32(v.maxWrite), v.timeoutMS(), 0, 0, 0)
		reply, err := v.core(wire.DeviceRead, arguments)
		if err != nil {
			return wire.Message{}, err
		}
		reason, piece := reply.Word(), reply.Opaque()
		data = append(data, piece...)
		if reason&wire.ReasonEnd != 0 && reply.Err == nil {
			return whole(data)
		}
		if len(piece) == 0 || reply.Err != nil {
			break
		}
	}
	return wire.Message{}, errors.New("the VXI-11 reply does not end")
}
