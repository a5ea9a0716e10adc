// Package filelock takes locks that other processes see, and that end with their process however it ends.
package filelock

import (
	"errors"
	"io"
	"os"
)

// ErrHeld says that another holder, in this process or another, has the lock.
var ErrHeld = errors.New("the lock is held")

// Try locks a file, which it creates if need be, without waiting. Closing the result unlocks it.
func Try(path string) (io.Closer, error) {
	f, err := os.Open(path) // it may be another user's
	if errors.Is(err, os.ErrNotExist) {
		f, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	}
	if err != nil {
		return nil, err
	}
	if err := lock(f); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
