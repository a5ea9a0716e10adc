package daemon

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/learn/tuneup"
)

// pulseOf returns one of a gate's revisions: for 0, the one that the lab should play.
func (d *Daemon) pulseOf(s *snapshot, name string, number int64) (*core.Pulse, error) {
	if err := s.has(name); err != nil {
		return nil, err
	}
	h := s.Health(name)
	switch {
	case h.Served != nil && (number == 0 || number == h.Served.Number):
		return h.Served, nil
	case number != 0:
		return d.revision(name, number)
	case h.Status == core.Pending:
		return nil, unready{fmt.Errorf("%q has not been tried yet; wait for /readyz", name)}
	}
	return nil, core.Missing(fmt.Sprintf("%q has no live pulse: %s", name, h.Message))
}

func (d *Daemon) gateRoutes(h huma.API) {
	route(h, "GET /v1/gates/{name}",
		"A gate's live pulse: its result.json, its revision, and how it is now",
		func(_ context.Context, in *struct {
			api.OfGate
			Revision int64 `query:"revision" doc:"Another revision than the live one."`
			Samples  bool  `query:"samples"`
		}) (*api.Gate, error) {
			s := d.snapshot()
			r, err := d.pulseOf(s, in.Name, in.Revision)
			if err != nil {
				return nil, err
			}
			out := &api.Gate{
				Result:   played(r).Result,
				Revision: r.Number,
				Current:  s.health(in.Name),
			}
			if in.Samples {
				out.Samples = api.SamplesOf(played(r))
			}
			return out, nil
		})
	type download struct {
		ContentType string `header:"Content-Type"`
		Body        []byte
	}
	huma.Register(h,
		huma.Operation{
			OperationID: "get-v1-gates-name-files-file",
			Method:      http.MethodGet,
			Path:        "/v1/gates/{name}/files/{file}",
			Summary:     "One file of a pulse",
		},
		func(_ context.Context, in *struct {
			api.OfGate
			File     string `path:"file"`
			Revision int64  `query:"revision"`
		}) (*download, error) {
			r, err := d.pulseOf(d.snapshot(), in.Name, in.Revision)
			if err != nil {
				return nil, huma.NewError(statusOf(err), err.Error())
			}
			if data, ok := filesOf(played(r))[in.File]; ok {
				return &download{"application/octet-stream", data}, nil
			}
			return nil, huma.Error404NotFound("the pulse has no such file; its result names them")
		})
	route(h, "GET /v1/gates/{name}/revisions", "A gate's stored pulses, the newest first",
		func(_ context.Context, in *api.OfGate) ([]api.Revision, error) {
			unknown := d.snapshot().has(in.Name)
			list, err := d.revisions(in.Name, maxListed)
			return list, cmp.Or(unknown, err)
		})
	d.gateActionRoutes(h)
}

func (d *Daemon) gateActionRoutes(h huma.API) {
	type action struct {
		api.OfGate
		api.Waiter
	}
	route(h, "DELETE /v1/gates/{name}/pin", "Let a gate that was rolled back be re-tuned again",
		func(ctx context.Context, in *action) (api.Outcome, error) {
			return d.actOn(ctx, in.Wait, in.Name, core.Unpinned{Gate: in.Name})
		})
	route(h, "DELETE /v1/gates/{name}/correction", "Drop a gate's closed-loop correction",
		func(ctx context.Context, in *action) (api.Outcome, error) {
			return d.dropCorrection(ctx, in.Wait, in.Name)
		})

	type approval struct {
		api.OfGate
		api.Waiter
		Revision int64 `query:"revision" doc:"Refuse unless this is the one that waits."`
	}
	route(h, "POST /v1/gates/{name}/approve", "Make a gate's waiting pulse live",
		func(ctx context.Context, in *approval) (api.Outcome, error) {
			return d.actOn(ctx, in.Wait, in.Name,
				core.PulseApproved{Gate: in.Name, Revision: in.Revision})
		})

	type rollback struct {
		api.OfGate
		api.Waiter
		Revision int64 `query:"revision" doc:"By default the one that was live before."`
	}
	route(h, "POST /v1/gates/{name}/rollback",
		"Make an earlier pulse's very bytes live, and pin them",
		func(ctx context.Context, in *rollback) (api.Outcome, error) {
			return d.rollback(ctx, in.Wait, in.Name, in.Revision)
		})
}

func (d *Daemon) revisions(name string, limit int) ([]api.Revision, error) {
	stored, err := d.store.Revisions(name, math.MaxInt64, limit)
	list := []api.Revision{}
	for _, r := range stored {
		list = append(list, r.Revision)
	}
	return list, err
}

func (d *Daemon) tuneupRoutes(h huma.API) {
	route(h, "POST /v1/gates/{name}/tuneups", "Start a closed-loop tune-up of a gate's live pulse",
		func(_ context.Context, in *struct {
			api.OfGate
			Body *tuneup.Settings
		}) (api.Tuneup, error) {
			return d.startTuneup(in.Name, *cmp.Or(in.Body, &tuneup.Settings{}))
		})
	type ofRun struct {
		ID int64 `path:"id"`
	}
	route(h, "GET /v1/tuneups/{id}", "How a tune-up stands",
		func(_ context.Context, in *ofRun) (api.Tuneup, error) { return d.askTuneup(in.ID, false) })
	route(h, "GET /v1/tuneups/{id}/candidates", "The candidates that still need a score",
		func(_ context.Context, in *ofRun) (api.Tuneup, error) {
			return d.askTuneup(in.ID, true)
		})
	route(h, "POST /v1/tuneups/{id}/scores", "Tell scores, in any order",
		func(_ context.Context, in *struct {
			ID   int64 `path:"id"`
			Body api.Scores
		}) (api.Tuneup, error) {
			return d.tellTuneup(in.ID, in.Body.Scores)
		})
	route(h, "GET /v1/gates/{name}/sequences",
		"Interleaved randomized-benchmarking sequences of gate, sx and s",
		func(_ context.Context, in *struct {
			api.OfGate
			Length int    `query:"length" default:"40" minimum:"1" maximum:"1000"`
			Count  int    `query:"count" default:"30" minimum:"1" maximum:"200"`
			Seed   uint64 `query:"seed"`
		}) ([][]string, error) {
			task, err := d.snapshot().task(in.Name)
			if err != nil {
				return nil, err
			}
			return tuneup.Sequences(task, in.Length, in.Count, in.Seed)
		})
}
