package transport

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/retune/awg/internal/wire"
)

func TestAddresses(t *testing.T) {
	for resource, want := range map[string]Address{
		"TCPIP0::awg.lab::4000::SOCKET":     {Socket, "awg.lab", 4000, "", false},
		"tcpip::[::1]::5025::socket":        {Socket, "::1", 5025, "", false},
		"TCPIP::awg::INSTR":                 {VXI11, "awg", 111, "inst0", true},
		"TCPIP::awg,1024::inst1::INSTR":     {VXI11, "awg", 1024, "inst1", false},
		"TCPIP::awg::hislip0::INSTR":        {HiSLIP, "awg", 4880, "hislip0", false},
		"TCPIP::awg::hislip1,5000::INSTR":   {HiSLIP, "awg", 5000, "hislip1", false},
		"ASRL/dev/serial/by-id/a-b1::INSTR": {Kind: Serial, Device: "/dev/serial/by-id/a-b1"},
		"ASRL12::INSTR":                     {Kind: Serial, Device: "COM12"},
		"ASRLcom3::INSTR":                   {Kind: Serial, Device: "COM3"},
	} {
		if got, err := parse(resource, "windows"); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", resource, got, err)
		}
	}
	for _, resource := range []string{"awg:5025", "TCPIP::awg::70000::SOCKET", "TCPIP::awg::5025", "USB0::1::2::INSTR", "ASRL/etc/passwd"} {
		if _, err := Parse(resource); err == nil {
			t.Errorf("%s was taken", resource)
		}
	}
}

func TestBlockThatEndsInALineFeed(t *testing.T) {
	for _, terminator := range []string{"", "\n", "\r\n"} {
		replies := "#13a\n\n" + terminator + "-222,\"two\r\nlines\"\n\n1\n"
		s := &stream{reader: bufio.NewReader(strings.NewReader(replies))}
		for _, want := range []wire.Message{{Block: []byte("a\n\n")}, {Text: "-222,\"two\r\nlines\""}, {}, {Text: "1"}} {
			if got, err := s.receive(); err != nil || got.Text != want.Text || !bytes.Equal(got.Block, want.Block) {
				t.Errorf("with %q: got %+v, %v, want %+v", terminator, got, err, want)
			}
		}
	}
}

func FuzzReadMessage(f *testing.F) {
	f.Add([]byte("DATA \"a\",#210abcdefghij\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, _ := whole(data); len(m.Text)+len(m.Block) > len(data) {
			t.Error("more came out than went in")
		}
	})
}

// echoVXI11 is a portmapper and a device that gives back what it was sent, in pieces of at most limit.
func echoVXI11(conn io.ReadWriter, port, limit int, flags chan<- uint32) {
	var held []byte
	for {
		call, err := wire.ReadRecord(conn)
		if err != nil {
			return
		}
		xid, _, _, _, _, procedure := call.Word(), call.Word(), call.Word(), call.Word(), call.Word(), call.Word()
		call.Skip(4)
		result := map[uint32][]byte{wire.GetPort: wire.Words(uint32(port)), wire.CreateLink: wire.Words(0, 1, 0, uint32(limit))}[procedure]
		switch n := min(len(held), limit); procedure {
		case wire.DeviceWrite:
			call.Skip(3)
			flags <- call.Word()
			data := call.Opaque()
			held, result = append(held, data[:min(len(data), limit)]...), wire.Words(0, uint32(len(data)))
		case wire.DeviceRead:
			// A piece that fills the request says only that, so the end of an exact multiple comes with no data.
			reason := map[bool]uint32{true: wire.ReasonCount, false: wire.ReasonEnd}[n == limit]
			held, result = held[n:], wire.AppendOpaque(wire.Words(0, reason), held[:n])
		}
		if wire.WriteRecord(conn, append(wire.Words(xid, 1, 0, 0, 0, 0), result...)) != nil {
			return
		}
	}
}

func TestVXI11PiecesAroundTheSizeLimit(t *testing.T) {
	const limit = 64
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	port, flags := listener.Addr().(*net.TCPAddr).Port, make(chan uint32, 10)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go echoVXI11(conn, port, limit, flags)
		}
	}()
	c := Client{Address: Address{VXI11, "127.0.0.1", port, "inst0", true}, Timeout: 10 * time.Second}
	defer c.Close()
	for size, want := range map[int][]uint32{limit - 1: {8}, limit: {8}, limit + 1: {0, 8}, 2 * limit: {0, 8}} {
		message := strings.Repeat("a", size-1)
		reply, err := c.Query(t.Context(), message)
		var got []uint32
		for len(flags) > 0 {
			got = append(got, <-flags)
		}
		if err != nil || reply.Text != message || !slices.Equal(got, want) {
			t.Errorf("%d bytes: got %d, %v, with the flags %v", size, len(reply.Text)+1, err, got)
		}
	}
}
