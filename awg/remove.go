package awg

import (
	"context"
)

// Remove deletes every version of a program from its instrument. If an output has one loaded, it
// deletes none and fails. On the 33500 and 33600, which delete only everything, they stay.
func Remove(ctx context.Context, p Program) error {
	uploads, release, err := connect(ctx, PushOptions{Unasked: true}, []Program{p})
	if err != nil {
		return err
	}
	defer release()

	u := uploads[0]
	u.identify(u.Instrument.model())

	// The upload has chosen no names, so every version counts as older.
	var versions []string
	for _, c := range u.channels {
		for _, name := range u.olderVersions(c) {
			versions = append(versions, name)
			if u.driver.inUse(name, c.output) {
				u.fail("the waveform %q is loaded, so it stays; load another first", name)
			}
		}
	}
	if versions != nil {
		u.drain()
		u.removeOlderVersions()
	}

	if u.err != nil {
		return u.failure()
	}
	return nil
}
