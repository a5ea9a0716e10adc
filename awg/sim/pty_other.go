//go:build !unix

package sim

import "errors"

func (s *Simulator) openPTY() error {
	return errors.New("a simulated serial port needs a pty, which this system lacks; use the socket transport")
}
