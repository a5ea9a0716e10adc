//go:build unix

package sim

import (
	"errors"
	"os"
	"syscall"

	"github.com/creack/pty"
	"golang.org/x/term"
)

func (s *Simulator) openPTY() error {
	blocking, port, err := pty.Open()
	if err != nil {
		return err
	}
	defer blocking.Close()
	// Only a file that is non-blocking when Go first sees it has its reads ended by Close.
	fd, err := syscall.Dup(int(blocking.Fd()))
	if err != nil {
		return errors.Join(err, port.Close())
	}
	syscall.CloseOnExec(fd)
	_, rawErr := term.MakeRaw(int(port.Fd()))
	err = errors.Join(rawErr, syscall.SetNonblock(fd, true))
	master := os.NewFile(uintptr(fd), "pty")
	if err != nil {
		return errors.Join(err, port.Close(), master.Close())
	}
	s.address = "ASRL" + port.Name() + "::INSTR"
	s.serve(master, func() {
		defer port.Close() // kept open, so that the line stays up between clients
		s.serveStream(fragile{master, s})
	})
	return nil
}
