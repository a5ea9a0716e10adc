package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// submit takes a whole calibration or a patch, with any files that came with it.
func (d *Daemon) submit(
	ctx context.Context, wait bool, u upload, isPatch bool,
) (api.Outcome, error) {
	c, err := d.accept(ctx, u, isPatch)
	var unknown core.UnknownQubit
	if errors.As(err, &unknown) {
		known := text.Keys(d.snapshot().device.Qubits)
		err = fmt.Errorf("%w; %s; to add it, give its frequency_ghz and anharmonicity_mhz",
			err, text.Suggest(unknown.Name, known))
	}
	if err != nil {
		return api.Outcome{}, err
	}
	return d.outcome(ctx, wait, c)
}

func (d *Daemon) accept(ctx context.Context, u upload, isPatch bool) (c change, err error) {
	overtaken := d.untakenEdits()
	turn := d.smallParses
	if len(u.body)+attachedBytes(d.snapshot().device) > smallBodyBytes {
		turn = d.largeParses
	}
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return c, ctx.Err()
	}
	defer d.survive(&err)
	if len(u.body) > maxBodyBytes/8 {
		runtime.GC() // so that this takes the memory of the last large body, and not more
	}

	document, uploaded, err := u.split()
	if err != nil {
		return c, err
	}
	s := d.snapshot()
	read := calibration.Parse
	if isPatch {
		read = s.device.Patch
	}
	open := confined(uploaded, s.device.Files, s.job.Source().Folder())
	device, err := read("the request", document, bounded(open, s.device.Files))
	if err != nil {
		return c, err
	}

	if size := attachedBytes(device); size > max(maxAttachedBytes, attachedBytes(s.device)) {
		return c, fmt.Errorf(
			"the calibration's files would come to %d MB, over the limit of %d MB; "+
				"cut the sweeps to the band that matters",
			size>>20,
			maxAttachedBytes>>20,
		)
	}

	c.sent = valuesOf(device)
	var event core.Event = core.Replaced{Values: c.sent}
	overtaken.Sent = c.sent.Since(s.Ledger.InForce.Values)
	maps.Copy(overtaken.Sent, c.sent)
	if isPatch {
		patch, err := config.Parse("the request", document)
		if err != nil {
			return c, err
		}
		if err := patch.FoldKeys(calibration.Device{}); err != nil {
			return c, err
		}
		patched := c.sent
		c.sent = patched.Since(s.Ledger.InForce.Values)
		addNamed(c.sent, patched, "", patch.Tree)
		dropOldUncertainties(c.sent, patch.Tree)
		event = core.Patched{Values: c.sent}
		overtaken.Sent = c.sent
	}
	c.before, c.after, err = d.request(nil, overtaken, event)
	return c, err
}

func attachedBytes(d *calibration.Device) (total int) {
	for _, data := range d.Files {
		total += len(data)
	}
	return total
}

// addNamed adds the values that a patch names. One that equals the value in force is a measurement
// all the same, and ends a review.
func addNamed(sent, patched core.Values, at core.Key, patch map[string]any) {
	for name, named := range patch {
		key := at.To(name)
		if inner, isTable := named.(map[string]any); isTable {
			addNamed(sent, patched, key, inner)
		} else {
			sent[key] = patched[key]
		}
	}
}

// learned takes the result of a fit: the values in which it differs from the calibration that the
// fit started from. Unless also is nil, it is called within the same transaction.
func (d *Daemon) learned(ctx context.Context, wait bool, prior, fitted *calibration.Device,
	trigger string, also func(*store.Tx),
) (api.Outcome, error) {
	event := core.Learned{Prior: valuesOf(prior), Fitted: valuesOf(fitted), Trigger: trigger}
	overtaken := d.untakenEdits()
	overtaken.Sent = event.Fitted.Since(event.Prior)
	before, after, err := d.request(func(tx *store.Tx, _ *core.State) {
		if also != nil {
			also(tx)
		}
	}, overtaken, event)
	if err != nil {
		return api.Outcome{}, err
	}
	return d.outcome(ctx, wait, change{before, after, overtaken.Sent})
}
