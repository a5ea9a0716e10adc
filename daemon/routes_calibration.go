package daemon

import (
	"context"
	"errors"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
)

func (d *Daemon) calibrationRoutes(h huma.API) {
	route(h, "GET /v1/calibration", "The calibration in force",
		func(context.Context, *struct{}) (*calibration.Device, error) {
			return d.snapshot().device, nil
		})
	for method, summary := range map[string]string{http.MethodPut: "Replace the calibration", http.MethodPatch: "Change the calibration with a merge patch"} {
		route(h, method+" /v1/calibration", summary, func(ctx context.Context, in *struct {
			api.Waiter
			ContentType string `header:"Content-Type"`
			RawBody     []byte `contentType:"application/json"`
		}) (api.Outcome, error) {
			o, err := d.submit(ctx, in.Wait, upload{in.ContentType, in.RawBody},
				method == http.MethodPatch)
			if err != nil && statusOf(err) == http.StatusUnprocessableEntity &&
				!errors.Is(err, ctx.Err()) {
				d.note("refused", "%.1000v", err)
			}
			return o, err
		}, func(op *huma.Operation) {
			op.MaxBodyBytes, op.SkipValidateBody = maxBodyBytes, true
			op.Description = `The body is JSON or TOML; or multipart/form-data with the part "calibration" and one part for each file, under the name that the calibration gives it. ` +
				`The answer is 200 if it is applied, 202 if a jump or a pulse is held, and 422 with the cause if it is invalid.`
			op.Responses = map[string]*huma.Response{"202": {Description: "Held for review"}}
		})
	}
	route(h, "GET /v1/calibrations", "The stored calibrations, the newest first",
		func(context.Context, *struct{}) (list []api.Calibration, err error) {
			stored, err := d.store.Calibrations(maxListed)
			for _, c := range stored {
				list = append(list, c.Calibration)
			}
			return list, err
		})
	route(h, "GET /v1/calibrations/{id}", "A stored calibration",
		func(_ context.Context, in *struct {
			ID int64 `path:"id"`
		}) (*calibration.Device, error) {
			_, device, err := d.calibration(in.ID)
			return device, err
		})
}
