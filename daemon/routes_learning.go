package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"

	"github.com/danielgtaylor/huma/v2"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
	"example.com/retune/learn"
)

// A fitWaiter is a request that can wait for a step of learning.
type fitWaiter struct {
	Wait bool `query:"wait" doc:"Answer once there is a round to play, or the run has ended."`
}

func (d *Daemon) learningRoutes(h huma.API) {
	answer := func(ctx context.Context, wait bool, run api.Learning, err error) (api.Learning, error) {
		if err != nil || !wait {
			return run, err
		}
		return d.awaitLearning(ctx)
	}

	route(h, "POST /v1/learning", "Start to learn the calibration, or take up the open run",
		func(ctx context.Context, in *struct {
			Wait bool `query:"wait" doc:"Answer once there is a round to play, or the run has ended."`
			Body *api.LearningSettings
		},
		) (api.Learning, error) {
			run, err := d.startLearning(*cmp.Or(in.Body, &api.LearningSettings{}), false)
			return answer(ctx, in.Wait, run, err)
		})

	route(h, "GET /v1/learning", "How the latest run of learning stands",
		func(ctx context.Context, in *fitWaiter) (api.Learning, error) {
			run, _ := d.learning()
			if run.ID == 0 {
				return run, core.Missing(
					"nothing has been learned yet; start with POST /v1/learning",
				)
			}
			return answer(ctx, in.Wait, run, nil)
		})

	route(h, "DELETE /v1/learning", "Give up the open run of learning",
		func(context.Context, *struct{}) (api.Learning, error) { return d.abandonLearning() })

	route(h, "PUT /v1/learning/{id}/rounds/{round}/counts", "Send a round's counts.csv",
		func(ctx context.Context, in *struct {
			ID      int64  `path:"id"`
			Round   int    `path:"round" minimum:"1"`
			Wait    bool   `query:"wait" doc:"Answer once there is a round to play, or the run has ended."`
			RawBody []byte `contentType:"text/csv"`
		},
		) (api.Learning, error) {
			run, err := d.submitCounts(in.ID, in.Round, in.RawBody)
			return answer(ctx, in.Wait, run, err)
		}, func(op *huma.Operation) {
			op.MaxBodyBytes, op.SkipValidateBody = maxBodyBytes, true
		})

	d.learningFileRoutes(h)
}

// A learningFile is a file of a run, sent as it is.
type learningFile struct {
	ContentType string `header:"Content-Type"`
	Policy      string `header:"Content-Security-Policy"`
	Body        []byte
}

func sendLearningFile(path, contentType string) (*learningFile, error) {
	data, err := text.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, huma.Error404NotFound(fmt.Sprintf("there is no such %s", filepath.Base(path)))
	} else if err != nil {
		return nil, huma.Error500InternalServerError(err.Error())
	}
	return &learningFile{contentType, "default-src 'none'; style-src 'unsafe-inline'", data}, nil
}

func (d *Daemon) learningFileRoutes(h huma.API) {
	huma.Register(h, huma.Operation{
		OperationID: "get-v1-learning-id-rounds-round",
		Method:      http.MethodGet,
		Path:        "/v1/learning/{id}/rounds/{round}",
		Summary:     "A round's experiments.json",
	}, func(_ context.Context, in *struct {
		ID    int64 `path:"id"`
		Round int   `path:"round"`
	},
	) (*learningFile, error) {
		folder := learn.RoundFolder(d.runFolder(in.ID), in.Round)
		return sendLearningFile(filepath.Join(folder, learn.ExperimentsFile), "application/json")
	})

	huma.Register(h, huma.Operation{
		OperationID: "get-v1-learning-id-plot",
		Method:      http.MethodGet,
		Path:        "/v1/learning/{id}/plot",
		Summary:     "A run's data against the model, as SVG",
	}, func(_ context.Context, in *struct {
		ID int64 `path:"id"`
	},
	) (*learningFile, error) {
		return sendLearningFile(filepath.Join(d.runFolder(in.ID), learn.PlotFile), "image/svg+xml")
	})
}
