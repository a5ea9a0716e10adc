//go:build unix

package daemon

import (
	"os/exec"
	"syscall"
)

// killChildrenToo keeps a script's own children from going on measuring after its timeout.
func killChildrenToo(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
