package awg

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// PushOptions say on whose behalf programs are delivered. The zero value is a user's own command.
type PushOptions struct {
	// Unasked marks a push that no person asked for, such as a daemon's. It takes no output that
	// holds something of the lab's, unless the instrument has TakeOutputs.
	Unasked bool
	// Follow keeps a program current without choosing it: the waveforms are stored, and outputs
	// switch only if they play a version of this program, or nothing while its others do.
	Follow bool
	// Experiment marks programs that are no gates to keep current, such as a benchmark. Their
	// waveforms get names that later pushes take for the lab's.
	Experiment bool
	// EverySetting sends each setting even if the instrument has its value already.
	EverySetting bool
}

// A Receipt says what became of one program.
type Receipt struct {
	// Names are those that the waveforms have on the instrument, by output.
	Names map[int]string
	// Notes are for the user: what was replaced, which shared setting changed, and the like.
	Notes []string
}

// Push is [Deliver] at a user's command, without the receipts.
func Push(ctx context.Context, programs ...Program) error {
	_, err := Deliver(ctx, PushOptions{}, programs...)
	return err
}

// Deliver uploads programs, each to its own instrument, and makes them play: all of them, or none.
// It stores the waveforms under new names, reads them back, sets the rate and the amplitude,
// switches, and then deletes their older versions. It never resets an instrument. Uploads to one
// instrument wait for each other, across processes too.
//
// It returns a receipt for each program. If it would disturb another user of an instrument, the
// error wraps an [*OccupiedError].
func Deliver(ctx context.Context, options PushOptions, programs ...Program) ([]Receipt, error) {
	uploads, release, err := connect(ctx, options, programs)
	if err != nil {
		return nil, err
	}
	defer release()

	// Every instrument ends a phase before any starts the next, so most failures come before
	// anything that plays has changed.
	phases := []func(*upload){
		(*upload).prepare,
		(*upload).stage,
		(*upload).configure,
		(*upload).activate,
		(*upload).start,
	}
	for _, phase := range phases {
		for _, u := range uploads {
			phase(u)
			if u.err != nil {
				return nil, rollBack(ctx, uploads, u.failure())
			}
		}
	}

	var receipts []Receipt
	for _, u := range uploads {
		u.tidy()
		receipts = append(receipts, Receipt{Names: u.names, Notes: u.notes})
	}
	return receipts, nil
}

// rollBack undoes every upload, and adds to the cause how that went.
func rollBack(ctx context.Context, uploads []*upload, cause error) error {
	var unsure, remarks []string
	for _, u := range slices.Backward(uploads) {
		err := u.takeBack(ctx)
		if err != nil && u.disturbed {
			unsure = append(unsure, fmt.Sprintf("%s (%v)", u.Instrument.Address, err))
		}
		if u.stopped && u.before == runUnknown {
			remarks = append(remarks, u.Instrument.Address+
				" is left stopped, since it did not say whether it had been running")
		}
		remarks = append(remarks, u.earlierErrors()...)
	}

	outcome := "the old pulse stays live"
	if _, occupied := errors.AsType[*OccupiedError](cause); occupied {
		outcome = "no output was changed"
	}
	if unsure != nil {
		outcome = fmt.Sprintf("going back failed on %s, whose outputs may play a mix of old "+
			"and new until the next push", strings.Join(unsure, " and "))
	}
	return fmt.Errorf("%w; %s", cause, strings.Join(append([]string{outcome}, remarks...), "; "))
}

// takeBack runs an upload's undo steps, over a new link if need be, and even if the context has
// ended. It returns the first error.
func (u *upload) takeBack(ctx context.Context) (first error) {
	if len(u.undo) == 0 {
		return nil
	}

	detached, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	u.ctx = detached
	u.err = nil

	// Once the context has ended, somebody is waiting for the program to end.
	const hastyTimeout, grace = time.Second, 3 * time.Second
	if ctx.Err() != nil {
		u.client.Timeout = min(u.client.Timeout, hastyTimeout)
		u.loadTimeout = u.client.Timeout
	} else {
		defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, giveUp) })()
	}
	if u.disturbed {
		// The instrument may still be loading what is to be taken back.
		u.client.Timeout = u.loadTimeout
	}

	u.drain()
	for _, step := range slices.Backward(u.undo) {
		// A step that the instrument refuses must not keep the others from being taken back.
		if isRefusal(u.err) {
			u.err = nil
		}
		step()
		u.confirm("going back")
		if first == nil {
			first = u.err
		}
	}
	return first
}
