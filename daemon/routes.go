package daemon

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
)

func (d *Daemon) routes() http.Handler {
	mux := http.NewServeMux()
	config := huma.DefaultConfig("retune", "1")
	// The built-in docs page loads scripts from elsewhere, and the hooks add a $schema to every
	// body.
	config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", nil
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"token": {Type: "http", Scheme: "bearer"},
	}
	config.Security = []map[string][]string{{"token": {}}, {}}
	h := humago.New(mux, config)
	d.statusRoutes(h)
	d.calibrationRoutes(h)
	d.gateRoutes(h)
	d.tuneupRoutes(h)
	d.stackRoutes(h)
	d.learningRoutes(h)
	mux.Handle("GET /metrics",
		promhttp.HandlerFor(d.metrics, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	d.pageRoutes(mux)
	return mux
}

// A reply is a JSON body, with a status other than 200 if that is set.
type reply[T any] struct {
	Status int
	Body   T
}

// route registers a handler for "METHOD /path". An outcome that is held answers 202.
func route[In, Out any](
	h huma.API, pattern, summary string, handle func(context.Context, *In) (Out, error),
	amend ...func(*huma.Operation),
) {
	method, path, _ := strings.Cut(pattern, " ")
	op := huma.Operation{
		OperationID: strings.Trim(
			regexp.MustCompile(`\W+`).ReplaceAllString(strings.ToLower(pattern), "-"), "-"),
		Method:          method,
		Path:            path,
		Summary:         summary,
		BodyReadTimeout: time.Minute,
	}
	for _, f := range amend {
		f(&op)
	}
	huma.Register(h, op, func(ctx context.Context, in *In) (*reply[Out], error) {
		out, err := handle(ctx, in)
		if err != nil {
			return nil, huma.NewError(statusOf(err), err.Error())
		}
		if o, ok := any(out).(api.Outcome); ok && o.Status == "held" {
			return &reply[Out]{http.StatusAccepted, out}, nil
		}
		return &reply[Out]{http.StatusOK, out}, nil
	})
}

// An unready error says that an answer does not exist yet.
type unready struct{ error }

func statusOf(err error) int {
	switch {
	case errors.As(err, new(core.Missing)), errors.Is(err, store.ErrNotFound):
		return http.StatusNotFound
	case errors.As(err, new(core.Conflict)):
		return http.StatusConflict
	case errors.As(err, new(storageError)), errors.Is(err, core.ErrUnwritable):
		return http.StatusInsufficientStorage
	case errors.As(err, new(unready)),
		errors.Is(err, errStopping),
		errors.Is(err, context.Canceled):
		return http.StatusServiceUnavailable
	}
	return http.StatusUnprocessableEntity
}
