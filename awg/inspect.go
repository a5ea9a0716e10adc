package awg

import (
	"context"
	"fmt"
	"strings"
)

// A Status is how an instrument stands with a program.
type Status struct {
	// Names are those that the waveforms have on the instrument, or would get, by output.
	Names map[int]string
	// Stored says that its memory has the program's samples, as it does not after a power cycle.
	Stored bool
	// Changed describes each thing that is not as a push leaves it: the clock, the resolution, the
	// amplitude, what an output holds. It leaves out an output that was switched off or stopped,
	// which is the lab's to decide, and one that plays another program of retune's.
	Changed []string
	// Occupied is what an unasked [Deliver] would be refused with, or nil.
	Occupied *OccupiedError
}

// Inspect reads a program's samples and settings back from its instrument. It changes nothing.
func Inspect(ctx context.Context, p Program) (Status, error) {
	uploads, release, err := connect(ctx, PushOptions{Unasked: true}, []Program{p})
	if err != nil {
		return Status{}, err
	}
	defer release()

	u := uploads[0]
	status := u.inspect()
	if u.err != nil {
		return Status{}, u.failure()
	}
	return status, nil
}

// Holds reports whether a program's instrument still has its samples: see [Status.Stored].
func Holds(ctx context.Context, p Program) (bool, error) {
	status, err := Inspect(ctx, p)
	return status.Stored, err
}

func (u *upload) inspect() (status Status) {
	u.identify(u.Instrument.model())
	loads := u.survey()
	status.Occupied = u.obstacle(loads)

	// In another mode the samples cannot be read as ours, and the outputs may not exist.
	if err := u.driver.check(); err != nil {
		status.Changed = []string{err.Error()}
		return status
	}
	for _, s := range u.settings() {
		if s.enables {
			continue
		}
		if difference := u.difference(s); difference != "" {
			status.Changed = append(status.Changed, difference)
		}
	}

	status.Stored = u.find()
	status.Names = u.names
	for _, c := range u.channels {
		held := loads[c.output]
		_, family := u.driver.name(c, "")
		anotherProgram := held.isOurs() && (family == "" || !strings.HasPrefix(held.name, family))
		if held.name != u.names[c.output] && !anotherProgram {
			status.Changed = append(status.Changed,
				fmt.Sprintf("output %d holds %s", c.output, held))
		}
	}
	return status
}
