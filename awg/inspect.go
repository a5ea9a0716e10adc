package awg

import (
	"context"
	"slices"
)

// A Status is how an instrument stands with a program.
type Status struct {
	// Names are those that the waveforms have on the instrument, or would get, by output.
	Names map[int]string
	// Stored says that its memory has the program's samples, as it does not after a power cycle.
	Stored bool
	// Playing says that all its outputs are set to play those, and Selected that some are set to
	// play them or another version.
	Playing, Selected bool
	// Changed describes each setting that a push with [PushOptions.Follow] would mend or be refused
	// for: the clock, the resolution, the amplitude, a mode. It leaves out that an output was
	// switched off or stopped, which is the lab's to decide.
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
	u.survey()
	status.Occupied = u.obstacle()
	status.Selected = slices.ContainsFunc(u.channels, u.playsVersion)

	// In another mode the samples cannot be read as ours, and the outputs may not exist.
	if err := u.driver.check(); err != nil {
		status.Changed = []string{err.Error()}
		return status
	}

	u.options.Follow = true
	u.chooseTargets()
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
	status.Playing = status.Stored
	for _, c := range u.channels {
		status.Playing = status.Playing && u.loads[c.output].name == u.names[c.output]
	}
	return status
}
