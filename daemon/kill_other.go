//go:build !unix

package daemon

import "os/exec"

// killChildrenToo does nothing here: only the command itself is stopped.
func killChildrenToo(*exec.Cmd) {}
