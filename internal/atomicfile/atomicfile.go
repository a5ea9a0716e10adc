// Package atomicfile replaces files so that a reader sees the old content or the new, never a part.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

// A File is a name within a folder, and its content.
type File struct {
	Name string
	Data []byte
}

const temporaryPrefix = ".retune-"

// Write replaces one file durably, and makes its folder if need be.
func Write(path string, data []byte) error {
	s, err := Stage(filepath.Dir(path), []File{{filepath.Base(path), data}}, true)
	if err != nil {
		return err
	}
	return s.Commit()
}

// Staged is files that lie under temporary names. Call Commit or Discard.
type Staged struct {
	folder             string
	names, temporaries []string
	durable            bool
}

// Stage does all that a full disk can fail, and changes no file yet. If durable, the files will survive a loss of power.
func Stage(folder string, files []File, durable bool) (*Staged, error) {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, err
	}
	s := &Staged{folder: folder, durable: durable}
	for _, file := range files {
		if err := s.add(file); err != nil {
			s.Discard()
			return nil, err
		}
	}
	return s, nil
}

func (s *Staged) add(file File) error {
	f, err := os.CreateTemp(s.folder, temporaryPrefix+"*")
	if err != nil {
		return err
	}
	s.names, s.temporaries = append(s.names, file.Name), append(s.temporaries, f.Name())
	if _, err = f.Write(file.Data); err == nil && s.durable {
		err = f.Sync()
	}
	_ = f.Chmod(0o644) // some network shares have no modes
	return errors.Join(err, f.Close())
}

// Commit gives the files their names, in order.
func (s *Staged) Commit() error {
	defer s.Discard()
	for _, name := range s.names {
		if err := rename(s.temporaries[0], filepath.Join(s.folder, name)); err != nil {
			return err
		}
		s.temporaries = s.temporaries[1:]
	}
	if !s.durable {
		return nil
	}
	if folder, err := os.Open(s.folder); err == nil {
		_ = folder.Sync() // Windows cannot
		folder.Close()
	}
	return nil
}

// Discard removes what was not committed.
func (s *Staged) Discard() {
	for _, path := range s.temporaries {
		os.Remove(path)
	}
	s.names, s.temporaries = nil, nil
}

// rename tries for a second on Windows, which refuses while a reader or a virus scanner has the target open.
func rename(from, to string) error {
	for waited := time.Duration(0); ; waited += 20 * time.Millisecond {
		if err := os.Rename(from, to); err == nil || runtime.GOOS != "windows" || waited >= time.Second {
			return err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Sweep removes the temporary files that a killed writer left in a folder.
func Sweep(folder string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), temporaryPrefix) {
			os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}
