package daemon

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// What the measurement files of the lab's own calibration may hold, for each GiB of memory. A
// number takes up to 45 bytes while its file is read, and about 8 for as long as it is in force.
const (
	maxOwnFileWords = 5_000_000
	maxOwnWords     = 10_000_000
	maxOwnBytes     = 96 << 20
)

// A sourceReader reads the lab's calibration file, for the watcher and for requests.
type sourceReader struct {
	// turn lets one read at a time, since each may take much memory.
	turn chan struct{}
	// looks bounds the requests' looks at the files, which may hang with a network share.
	looks chan struct{}
	// taken is how the files were just before the watcher last acted on them.
	taken atomic.Pointer[stamp]
}

func newSourceReader() *sourceReader {
	return &sourceReader{
		turn:  make(chan struct{}, 1),
		looks: make(chan struct{}, maxHeavy+maxWaiting),
	}
}

func (r *sourceReader) load(s *snapshot) (*calibration.Device, []string, error) {
	r.turn <- struct{}{}
	defer func() { <-r.turn }()
	return loadBounded(s)
}

func loadBounded(s *snapshot) (*calibration.Device, []string, error) {
	var inForce map[string][]byte
	if s.device != nil {
		inForce = s.device.Files
	}
	return s.job.Source().LoadChecked(ownFileLimits(inForce, memoryGiB()))
}

// memoryGiB is 1, or more if GOMEMLIMIT grants more.
func memoryGiB() float64 {
	limit := debug.SetMemoryLimit(-1)
	if limit == math.MaxInt64 {
		return 1
	}
	return max(1, float64(limit)/(1<<30))
}

// ownFileLimits refuses a new file, before it is parsed, if it would take too much memory alone or
// with those before it.
func ownFileLimits(inForce map[string][]byte, gib float64) func(string, []byte) error {
	var size, words int
	return func(name string, data []byte) error {
		own := countWords(data)
		size += len(data)
		words += own
		over := float64(own) > gib*maxOwnFileWords || float64(words) > gib*maxOwnWords ||
			float64(size) > gib*maxOwnBytes
		if !over || bytes.Equal(data, inForce[name]) {
			return nil
		}
		return fmt.Errorf("%s has %d numbers, and brings the files to %d numbers and %d MB; "+
			"the limits are %.0f, %.0f and %.0f MB; cut the sweeps to the band that matters, or "+
			"set GOMEMLIMIT to more than %.3g GiB", text.Excerpt(name), own, words, size>>20,
			gib*maxOwnFileWords, gib*maxOwnWords, gib*(maxOwnBytes>>20), gib)
	}
}

// A stamp tells cheaply whether some files have been written since.
type stamp struct {
	paths []string
	infos []os.FileInfo
}

func stampOf(paths []string) stamp {
	infos := make([]os.FileInfo, len(paths))
	for i, path := range paths {
		infos[i], _ = os.Stat(path) // a missing one stays nil
	}
	return stamp{paths, infos}
}

func (s *stamp) outdated() bool {
	if s == nil || len(s.paths) == 0 {
		return true
	}
	for i, now := range stampOf(s.paths).infos {
		was := s.infos[i]
		if (was == nil) != (now == nil) {
			return true
		}
		if was == nil {
			continue
		}
		written := was.Size() != now.Size() || !was.ModTime().Equal(now.ModTime())
		if written || !os.SameFile(was, now) {
			return true
		}
	}
	return false
}

// untakenEdits reads the calibration's file if the watcher has yet to, so that an edit from before
// a request cannot take back that request's values. A file that is slow or invalid tells nothing.
func (d *Daemon) untakenEdits() core.FileOvertaken {
	const longestWait = 2 * time.Second

	r := d.source
	select {
	case r.looks <- struct{}{}:
	default:
		return core.FileOvertaken{}
	}

	found := make(chan core.FileOvertaken, 1)
	late := make(chan struct{})
	defer close(late)
	go func() {
		found <- d.readEdits(late)
		<-r.looks
	}()

	select {
	case edits := <-found:
		return edits
	case <-time.After(longestWait):
		return core.FileOvertaken{}
	}
}

func (d *Daemon) readEdits(late <-chan struct{}) (edits core.FileOvertaken) {
	defer d.survive(new(error)) // the watcher reports it
	r := d.source
	if !r.taken.Load().outdated() {
		return edits
	}
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-late:
		return edits
	}

	s := d.snapshot()
	device, _, err := loadBounded(s)
	if err != nil {
		return edits
	}
	return core.FileOvertaken{File: valuesOf(device).Fingerprints(), Taken: s.Ledger.File}
}
