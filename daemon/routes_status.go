package daemon

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/sse"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
)

const streamPath = "/v1/events"

func (d *Daemon) statusRoutes(h huma.API) {
	route(h, "GET /healthz", "200 while the process serves",
		func(context.Context, *struct{}) (string, error) { return api.OK, nil })
	route(h, "GET /readyz", "200 once every gate has been tried",
		func(context.Context, *struct{}) (string, error) {
			if !d.snapshot().Ready {
				return "", unready{errors.New("not every gate has been tried yet")}
			}
			return api.OK, nil
		})
	route(h, "GET /v1/status", "Every gate's health, with what is held and what is wrong",
		func(context.Context, *struct{}) (api.Status, error) {
			return d.status(d.snapshot()), nil
		})
	route(h, "GET /v1/history", "What the daemon did and why, the oldest first",
		func(_ context.Context, in *struct {
			Gate  string `query:"gate"`
			After int64  `query:"after" default:"-1" doc:"The first events with a higher id. Without it, the last."`
			Limit int    `query:"limit" default:"100" minimum:"1" maximum:"10000"`
		}) ([]api.Event, error) {
			events, err := d.history(in.Gate, in.After, in.Limit)
			if events == nil && err == nil && in.Gate != "" &&
				d.snapshot().Gates[in.Gate].Last == 0 {
				err = d.snapshot().has(in.Gate)
			}
			return append([]api.Event{}, events...), err
		})
	route(h, "GET /v1/diff", "What differs between two calibrations, or two revisions of a gate",
		func(_ context.Context, in *struct {
			Gate string `query:"gate"`
			From int64  `query:"from" doc:"By default the one before."`
			To   int64  `query:"to" doc:"By default what waits for approval, or else what is in force."`
		}) ([]api.Difference, error) {
			return d.diff(in.Gate, in.From, in.To)
		})
	route(h, "POST /v1/holds", "Keep pulses, files and instruments as they are, for a time",
		func(ctx context.Context, in *struct{ Body api.HoldRequest }) (api.Hold, error) {
			return d.hold(ctx, in.Body)
		})
	route(h, "DELETE /v1/holds/{id}", "End a hold", func(ctx context.Context, in *struct {
		ID string `path:"id"`
		api.Waiter
	}) (api.Outcome, error) {
		return d.act(ctx, in.Wait, core.HoldReleased{ID: in.ID})
	})
	d.decisionRoutes(h)
	route(h, "POST /v1/reload", "Read the job and the calibration again soon, as SIGHUP does",
		func(context.Context, *struct{}) (string, error) {
			d.requestReload("api")
			return api.OK, nil
		})
	sse.Register(h,
		huma.Operation{
			OperationID: "get-v1-events",
			Method:      http.MethodGet,
			Path:        streamPath,
			Summary:     "The events from now on, as server-sent events",
		},
		map[string]any{"message": api.Event{}},
		d.stream,
	)
}

// decisionRoutes are those for what waits for a person.
func (d *Daemon) decisionRoutes(h huma.API) {
	type reviews struct {
		Reviews []int64 `query:"review" doc:"Their ids, with commas. Without it, all that waits."`
		api.Waiter
	}
	route(h, "POST /v1/approve",
		"Approve held values by their ids, or all values and pulses that wait",
		func(ctx context.Context, in *reviews) (api.Outcome, error) {
			if len(in.Reviews) == 0 {
				return d.act(ctx, in.Wait, core.AllApproved{})
			}
			return d.act(ctx, in.Wait, core.ValuesApproved{Reviews: in.Reviews})
		})
	route(h, "POST /v1/reject", "Drop held values by their ids, or all",
		func(ctx context.Context, in *reviews) (api.Outcome, error) {
			return d.act(ctx, false, core.ValuesRejected{Reviews: in.Reviews})
		})

	type oscillator struct {
		Line  string  `path:"line"`
		LOGHz float64 `query:"lo_ghz" required:"true" doc:"Where the lab has set it."`
	}
	route(h, "POST /v1/oscillators/{line}/confirm", "Say that a line's oscillator has been moved",
		func(ctx context.Context, in *oscillator) (api.Outcome, error) {
			return d.act(ctx, false, core.OscillatorSet{Line: in.Line, GHz: in.LOGHz})
		})
}

// history returns the first events after an id, or with a negative one the last.
func (d *Daemon) history(gate string, after int64, limit int) ([]api.Event, error) {
	if after < 0 {
		return d.store.LastEvents(gate, limit)
	}
	return d.store.EventsAfter(gate, after, limit)
}

func (d *Daemon) stream(ctx context.Context, in *struct {
	After int64 `query:"after" default:"-1" doc:"Start with the stored events that have a higher id."`
	Last  int64 `header:"Last-Event-ID"`
}, send sse.Sender) {
	after := in.After
	if in.Last > 0 {
		after = in.Last
	} else if after < 0 {
		after = 0
		if last, _ := d.store.LastEvents("", 1); last != nil {
			after = last[0].ID
		}
	}
	// Pings tell the client that it is connected, and tell the daemon when it no longer is.
	var pinged time.Time
	for d.stopping.Err() == nil && ctx.Err() == nil {
		const page = 500
		s := d.snapshot()
		events, err := d.history("", after, page)
		more := len(events) == page
		if time.Since(pinged) >= pingEvery {
			events, pinged = append(events,
				api.Event{Time: time.Now().UTC(), Kind: "ping"}), time.Now()
		}
		for _, e := range events {
			message := sse.Message{Data: e}
			if e.ID > 0 {
				after, message.IDString = e.ID, strconv.FormatInt(e.ID, 10)
			}
			if err != nil || send(message) != nil {
				return
			}
		}
		until, cancel := context.WithTimeout(ctx, pingEvery)
		_, _ = d.await(until, func(now *snapshot) bool { return more || now != s })
		cancel()
	}
}

const pingEvery = 15 * time.Second
