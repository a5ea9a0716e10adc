package awg

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/retune/internal/filelock"
)

// connect checks programs and locks their instruments, in an order that cannot deadlock.
func connect(
	ctx context.Context, options PushOptions, programs []Program,
) (uploads []*upload, release func(), err error) {
	var identities []string
	for _, p := range programs {
		r, err := p.record()
		if err != nil {
			return nil, nil, err
		}
		r.experiment = options.Experiment

		s, err := newSession(ctx, r.Instrument)
		if err != nil {
			return nil, nil, err
		}
		uploads = append(uploads, &upload{
			session: s,
			record:  r,
			driver:  newDriver(s, r),
			options: options,
		})
		identities = append(identities, s.client.Address.Identity())
	}

	var locks []io.Closer
	release = func() {
		for _, u := range uploads {
			u.client.Close()
		}
		for _, lock := range locks {
			lock.Close()
		}
	}
	slices.Sort(identities)
	for _, identity := range slices.Compact(identities) {
		lock, err := await(ctx, identity)
		if err != nil {
			release()
			return nil, nil, fmt.Errorf("waiting for another upload to %s: %w", identity, err)
		}
		locks = append(locks, lock)
	}
	return uploads, release, nil
}

func await(ctx context.Context, identity string) (io.Closer, error) {
	name := fmt.Sprintf("retune-%.8x.lock", sha256.Sum256([]byte(identity)))
	for {
		lock, err := filelock.Try(filepath.Join(os.TempDir(), name))
		if !errors.Is(err, filelock.ErrHeld) {
			return lock, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
}
