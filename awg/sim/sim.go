// Package sim simulates the instruments that [awg.Push] drives, on loopback or a pty. A simulator
// is strict: a command, a length or a value that the real instrument's references do not allow
// queues an error.
package sim

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"example.com/retune/awg"
	"example.com/retune/awg/internal/transport"
	"example.com/retune/awg/internal/wire"
	"example.com/retune/internal/text"
)

// Options say what to simulate. Only Model is needed.
type Options struct {
	Model string
	// Transport is "socket" (also when empty), "vxi11", "hislip" or "serial".
	Transport string
	// Port is a TCP port of 127.0.0.1: any free one when 0.
	Port int
	// SampleRateGSPS is the rate at power-on: the model's highest when 0.
	SampleRateGSPS float64
	// Log, if set, gets each command, with its block summarized, and VXI-11's <device clear>
	// and <destroy link>.
	Log io.Writer
}

// Faults are what goes wrong. The zero value is a healthy instrument.
type Faults struct {
	// DropAfterBytes cuts a link once it has received this many more. A serial port stays gone.
	DropAfterBytes int
	// Hang takes commands in, and neither runs nor answers them.
	Hang bool
	// Late delays the next reply.
	Late time.Duration
	// Corrupt changes one sample of each block that is stored.
	Corrupt bool
	// Refuse makes the next command that holds this text fail.
	Refuse string
	// NoTerminator leaves the line end off after a block.
	NoTerminator bool
}

// Quirks are the ways in which one healthy instrument differs from another.
type Quirks struct {
	// LoadTime is how long it is busy after an output is given something to play.
	LoadTime time.Duration
	// NoSequencer leaves an M8190A or M8195A with one segment.
	NoSequencer bool
	// Overlapped starts each HiSLIP session in overlapped mode.
	Overlapped bool
	// Unknown makes every command that holds one of these texts an undefined header.
	Unknown []string
}

// A Simulator is one running instrument. It is safe for concurrent use.
type Simulator struct {
	options Options
	model   awg.Model
	address string
	done    chan struct{}
	serving sync.WaitGroup

	mu       sync.Mutex
	faults   Faults
	quirks   Quirks
	loadedAt time.Time
	state    *state
	commands []command
	open     map[io.Closer]bool
}

// Start starts a simulator, which runs until it is closed.
func Start(o Options) (*Simulator, error) {
	model, err := awg.FindModel(o.Model)
	if err != nil {
		return nil, err
	}
	if model.Driver == "" {
		return nil, fmt.Errorf("the model %q takes only files, so there is nothing to "+
			"simulate; choose one that retune models lists with a driver", model.Name)
	}

	s := &Simulator{
		options: o,
		model:   model,
		done:    make(chan struct{}),
		open:    map[io.Closer]bool{},
	}
	s.PowerCycle()
	switch o.Transport {
	case "", transport.Socket:
		err = s.listen("TCPIP::127.0.0.1::%d::SOCKET", s.serveStream)
	case transport.VXI11:
		err = s.listen("TCPIP::127.0.0.1,%d::INSTR", s.serveVXI11)
	case transport.HiSLIP:
		err = s.listen("TCPIP::127.0.0.1::hislip0,%d::INSTR", s.serveHiSLIP)
	case transport.Serial:
		err = s.openPTY()
	default:
		known := []string{transport.Socket, transport.VXI11, transport.HiSLIP, transport.Serial}
		err = fmt.Errorf("%s is no transport; %s",
			text.Excerpt(o.Transport), text.Suggest(o.Transport, known))
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Address is the VISA-style address to give a job.
func (s *Simulator) Address() string { return s.address }

// SetFaults replaces the faults.
func (s *Simulator) SetFaults(f Faults) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = f
}

// SetQuirks replaces the quirks.
func (s *Simulator) SetQuirks(q Quirks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = q
}

// Send is somebody else at the instrument: it runs commands, parted by semicolons, and returns the
// replies. It stops at the first error, and bypasses the faults, the log and the error queue.
func (s *Simulator) Send(commands string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	var replies []wire.Message
	for _, command := range splitOutside(commands, ';') {
		m, _ := wire.ReadMessage(bufio.NewReader(strings.NewReader(command)))
		c := &call{block: m.Block}
		s.dispatch(m.Text, c)
		if c.err != "" {
			return "", fmt.Errorf("%.80s: %s", m.Text, c.err)
		}
		if c.reply != nil {
			replies = append(replies, *c.reply)
		}
	}
	return string(join(replies)), nil
}

// PowerCycle forgets every waveform and setting.
func (s *Simulator) PowerCycle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state = newState(s.model, s.options.SampleRateGSPS, &s.quirks)
	s.commands = s.state.commands()
}

// Playing returns what an output is set to play, in units of full scale, or nil.
func (s *Simulator) Playing(output int) []float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state.playing(output)
}

// Stored returns the count of waveforms in memory.
func (s *Simulator) Stored() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.state.waves)
}

// Close stops the simulator and waits for its goroutines. It may be called again.
func (s *Simulator) Close() {
	s.mu.Lock()
	if s.open != nil {
		close(s.done)
	}
	open := s.open
	s.open = nil
	s.mu.Unlock()
	for c := range open {
		c.Close()
	}
	s.serving.Wait()
}

// serve runs work until it ends or the simulator closes c.
func (s *Simulator) serve(c io.Closer, work func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		c.Close()
		return
	}
	s.open[c] = true
	s.serving.Go(func() {
		work()
		c.Close()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.open, c)
	})
}

func (s *Simulator) listen(address string, serve func(io.ReadWriter)) error {
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", s.options.Port))
	if err != nil {
		return err
	}
	s.options.Port = listener.Addr().(*net.TCPAddr).Port
	s.address = fmt.Sprintf(address, s.options.Port)
	s.serve(listener, func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.serve(conn, func() { serve(fragile{conn, s}) })
		}
	})
	return nil
}

// A fragile link breaks when the faults say so.
type fragile struct {
	io.ReadWriter
	sim *Simulator
}

func (f fragile) Read(data []byte) (int, error) {
	n, err := f.ReadWriter.Read(data)
	f.sim.mu.Lock()
	defer f.sim.mu.Unlock()
	if left := &f.sim.faults.DropAfterBytes; *left > 0 {
		*left = max(*left-n, 0)
		if *left == 0 {
			return 0, errors.New("the link dropped")
		}
	}
	return n, err
}
