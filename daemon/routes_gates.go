package daemon

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"example.com/retune/daemon/api"
	"example.com/retune/learn/tuneup"
)

// pulseOf returns a gate with one of its revisions: the live one for 0.
func (d *Daemon) pulseOf(s *state, name string, number int64) (gate, *revision, error) {
	g, err := s.gate(name)
	switch {
	case err != nil:
		return g, nil, err
	case number != 0 && number != g.Live:
		r, err := d.revision(name, number)
		return g, r, err
	case g.live == nil && g.verdict == "":
		return g, nil, unready{fmt.Errorf("%q has not been tried yet; wait for /readyz", name)}
	case g.live == nil:
		return g, nil, missing{fmt.Errorf("%q has no live pulse: %s", name, g.health().Message)}
	}
	return g, g.live, nil
}

func (d *Daemon) gateRoutes(h huma.API) {
	route(h, "GET /v1/gates/{name}", "A gate's live pulse: its result.json, its revision, and how it is now", func(_ context.Context, in *struct {
		api.OfGate
		Revision int64 `query:"revision" doc:"Another revision than the live one."`
		Samples  bool  `query:"samples"`
	}) (*api.Gate, error) {
		s := d.state.Load()
		_, r, err := d.pulseOf(s, in.Name, in.Revision)
		if err != nil {
			return nil, err
		}
		out := &api.Gate{Result: r.pulse.Result, Revision: r.Number, Current: s.health(in.Name)}
		if in.Samples {
			out.Samples = api.SamplesOf(r.pulse)
		}
		return out, nil
	})
	type download struct {
		ContentType string `header:"Content-Type"`
		Body        []byte
	}
	huma.Register(h, huma.Operation{OperationID: "get-v1-gates-name-files-file", Method: http.MethodGet, Path: "/v1/gates/{name}/files/{file}", Summary: "One file of a pulse"},
		func(_ context.Context, in *struct {
			api.OfGate
			File     string `path:"file"`
			Revision int64  `query:"revision"`
		}) (*download, error) {
			_, r, err := d.pulseOf(d.state.Load(), in.Name, in.Revision)
			if err != nil {
				return nil, huma.NewError(statusOf(err), err.Error())
			}
			if data, ok := filesOf(r.pulse)[in.File]; ok {
				return &download{"application/octet-stream", data}, nil
			}
			return nil, huma.Error404NotFound("the pulse has no such file; its result names them")
		})
	route(h, "GET /v1/gates/{name}/revisions", "A gate's stored pulses, the newest first", func(_ context.Context, in *api.OfGate) ([]api.Revision, error) {
		_, unknown := d.state.Load().gate(in.Name)
		list, err := d.revisions(in.Name, maxListed)
		return list, cmp.Or(unknown, err)
	})
	action := func(pattern, summary string, do func(c *change, name string) error) {
		route(h, pattern, summary, func(ctx context.Context, in *struct {
			api.OfGate
			api.Waiter
		}) (api.Outcome, error) {
			return d.act(ctx, in.Wait, func(c *change) error { return do(c, in.Name) })
		})
	}
	action("POST /v1/gates/{name}/approve", "Make a gate's waiting pulse live", d.approve)
	action("DELETE /v1/gates/{name}/pin", "Let a gate that was rolled back be re-tuned again", (*change).unpin)
	action("DELETE /v1/gates/{name}/correction", "Drop a gate's closed-loop correction", d.dropCorrection)
	route(h, "POST /v1/gates/{name}/rollback", "Make an earlier pulse's very bytes live, and pin them", func(ctx context.Context, in *struct {
		api.OfGate
		api.Waiter
		Revision int64 `query:"revision" doc:"By default the one that was live before."`
	}) (api.Outcome, error) {
		return d.act(ctx, in.Wait, func(c *change) error { return d.rollback(c, in.Name, in.Revision) })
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
	route(h, "POST /v1/gates/{name}/tuneups", "Start a closed-loop tune-up of a gate's live pulse", func(_ context.Context, in *struct {
		api.OfGate
		Body *tuneup.Settings
	}) (api.Tuneup, error) {
		return d.startTuneup(in.Name, *cmp.Or(in.Body, &tuneup.Settings{}))
	})
	type ofRun struct {
		ID int64 `path:"id"`
	}
	route(h, "GET /v1/tuneups/{id}", "How a tune-up stands", func(_ context.Context, in *ofRun) (api.Tuneup, error) { return d.askTuneup(in.ID, false) })
	route(h, "GET /v1/tuneups/{id}/candidates", "The candidates that still need a score", func(_ context.Context, in *ofRun) (api.Tuneup, error) {
		return d.askTuneup(in.ID, true)
	})
	route(h, "POST /v1/tuneups/{id}/scores", "Tell scores, in any order", func(_ context.Context, in *struct {
		ID   int64 `path:"id"`
		Body api.Scores
	}) (api.Tuneup, error) {
		return d.tellTuneup(in.ID, in.Body.Scores)
	})
	route(h, "GET /v1/gates/{name}/sequences", "Interleaved randomized-benchmarking sequences of gate, sx and s", func(_ context.Context, in *struct {
		api.OfGate
		Length int    `query:"length" default:"40" minimum:"1" maximum:"1000"`
		Count  int    `query:"count" default:"30" minimum:"1" maximum:"200"`
		Seed   uint64 `query:"seed"`
	}) ([][]string, error) {
		g, err := d.state.Load().gate(in.Name)
		if err != nil {
			return nil, err
		}
		return tuneup.Sequences(g.task, in.Length, in.Count, in.Seed)
	})
}
