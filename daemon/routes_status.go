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
)

const streamPath = "/v1/events"

func (d *Daemon) statusRoutes(h huma.API) {
	route(h, "GET /healthz", "200 while the process serves", func(context.Context, *struct{}) (string, error) { return api.OK, nil })
	route(h, "GET /readyz", "200 once every gate has been tried", func(context.Context, *struct{}) (string, error) {
		if d.state.Load().done == 0 {
			return "", unready{errors.New("not every gate has been tried yet")}
		}
		return api.OK, nil
	})
	route(h, "GET /v1/status", "Every gate's health, with what is held and what is wrong", func(context.Context, *struct{}) (api.Status, error) {
		return d.state.Load().status(), nil
	})
	route(h, "GET /v1/history", "What the daemon did and why, the oldest first", func(_ context.Context, in *struct {
		Gate  string `query:"gate"`
		After int64  `query:"after" doc:"Only events with a higher id."`
		Limit int    `query:"limit" default:"100" minimum:"1" maximum:"10000"`
	}) ([]api.Event, error) {
		events, err := d.store.Events(in.Gate, in.After, in.Limit)
		if events == nil && err == nil && in.Gate != "" {
			_, err = d.state.Load().gate(in.Gate)
		}
		return append([]api.Event{}, events...), err
	})
	route(h, "GET /v1/diff", "What differs between two calibrations, or two revisions of a gate", func(_ context.Context, in *struct {
		Gate string `query:"gate"`
		From int64  `query:"from" doc:"By default the one before."`
		To   int64  `query:"to" doc:"By default what waits for approval, or else what is in force."`
	}) ([]api.Difference, error) {
		return d.diff(in.Gate, in.From, in.To)
	})
	route(h, "POST /v1/holds", "Keep pulses, files and instruments as they are, for a time", func(_ context.Context, in *struct{ Body api.HoldRequest }) (api.Hold, error) {
		return d.hold(in.Body)
	})
	route(h, "DELETE /v1/holds/{id}", "End a hold", func(ctx context.Context, in *struct {
		ID string `path:"id"`
		api.Waiter
	}) (api.Outcome, error) {
		return d.act(ctx, in.Wait, func(c *change) error { return c.releaseHold(in.ID) })
	})
	route(h, "POST /v1/approve", "Approve the held jumps and every waiting pulse", func(ctx context.Context, in *api.Waiter) (api.Outcome, error) {
		return d.act(ctx, in.Wait, func(c *change) error { return d.approve(c, "") })
	})
	route(h, "POST /v1/reject", "Drop the held jumps", func(ctx context.Context, _ *struct{}) (api.Outcome, error) {
		return d.act(ctx, false, (*change).reject)
	})
	route(h, "POST /v1/reload", "Read the job and the calibration again soon, as SIGHUP does", func(context.Context, *struct{}) (string, error) {
		d.requestReload("api")
		return api.OK, nil
	})
	sse.Register(h, huma.Operation{OperationID: "get-v1-events", Method: http.MethodGet, Path: streamPath, Summary: "The events from now on, as server-sent events"},
		map[string]any{"message": api.Event{}}, d.stream)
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
		if last, _ := d.store.Events("", 0, 1); last != nil {
			after = last[0].ID
		}
	}
	// Pings tell the client that it is connected, and tell the daemon when it no longer is.
	var pinged time.Time
	for d.stopping.Err() == nil && ctx.Err() == nil {
		s := d.state.Load()
		events, err := d.store.Events("", after, maxListed)
		if time.Since(pinged) >= pingEvery {
			events, pinged = append(events, api.Event{Time: time.Now().UTC(), Kind: "ping"}), time.Now()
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
		_, _ = d.await(until, func(now *state) bool { return now != s })
		cancel()
	}
}

const pingEvery = 15 * time.Second
