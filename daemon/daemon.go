// Package daemon keeps a job's pulses right while its calibration changes: it watches, re-tunes,
// publishes and pushes, remembers what it did and why, and serves that over HTTP. Start with
// [Open].
//
// Every decision is made in internal/core. This package turns files, requests, solves and visits to
// instruments into its events, and carries out what it asks for.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
)

// Options say what a daemon serves. Job, State and Out are needed.
type Options struct {
	// Job is the job file. State is the folder of the database, and Out the one that pulses are
	// published in.
	Job, State, Out string
	// Token, if set, must come with each request. Off loopback it is needed.
	Token string
	// Hosts are the names, beside localhost, this machine's own and IP addresses, that requests may
	// be addressed to.
	Hosts []string
	// TLS, if set, makes it serve HTTPS.
	TLS *tls.Config
	Log zerolog.Logger
}

// A Daemon is one job being kept right.
type Daemon struct {
	options Options
	store   *store.Store
	metrics *metrics

	// current is replaced, never changed, and only under changing, which also guards written.
	current  atomic.Pointer[snapshot]
	changing sync.Mutex
	written  written
	// importWarnings are about the calibration's file, and not about its values.
	importWarnings atomic.Pointer[[]string]

	// trackers holds an *optimizer.Tracker by gate. They only save time, so they are not stored.
	trackers sync.Map

	learner learner
	tuning  sync.Mutex // guards the tune-ups
	copying sync.Mutex // guards the copies in control stacks
	// Reading a calibration takes many times its size, so few are read at once.
	smallParses, largeParses chan struct{}
	chipLayout               layoutCache
	files                    watch
	source                   *sourceReader
	reloads                  chan string
	// stopping ends the requests that wait.
	stopping context.Context
	stop     context.CancelFunc
}

// Open reads the job, takes the state folder and restores what was live. Call [Daemon.Close] when
// done.
func Open(o Options) (*Daemon, error) {
	d := &Daemon{
		options:     o,
		source:      newSourceReader(),
		reloads:     make(chan string, 1),
		smallParses: make(chan struct{}, maxSmallParses),
		largeParses: make(chan struct{}, 1),
	}
	d.metrics = newMetrics(d)
	j, err := d.files.readJob(o.Job)
	if err != nil {
		return nil, err
	}
	if d.store, err = store.Open(o.State); err != nil {
		return nil, err
	}
	d.stopping, d.stop = context.WithCancel(context.Background())
	if err = errors.Join(d.restore(j), d.restoreLearning()); err == nil {
		// With a calibration in force, a bad file is a problem to show and no reason to stay down.
		err = d.reloadCalibration("start", "", nil)
		if d.snapshot().device != nil {
			return d, nil
		}
	}
	return nil, errors.Join(err, d.Close())
}

// Close gives up the state folder. Call it after [Daemon.Serve] has returned.
func (d *Daemon) Close() error {
	d.stop()
	return d.store.Close()
}

// Reload reads the job and the calibration again soon, as SIGHUP does.
func (d *Daemon) Reload() { d.requestReload("signal") }

// Listen opens a TCP address for [Daemon.Serve]. Without a token it refuses any but loopback,
// before it binds.
func (d *Daemon) Listen(address string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; write the address as 127.0.0.1:8750", err)
	}
	if _, err := d.exposure(resolved); err != nil {
		return nil, err
	}
	return net.Listen("tcp", resolved.String())
}

func (d *Daemon) exposure(address net.Addr) (loopback bool, err error) {
	tcp, _ := address.(*net.TCPAddr)
	if loopback = tcp == nil ||
		tcp.IP.IsLoopback(); !loopback &&
		len(d.options.Token) < minTokenBytes {
		err = fmt.Errorf(
			"%s is not loopback, so it needs a token of at least %d characters; set RETUNE_TOKEN, or listen on 127.0.0.1",
			address, minTokenBytes)
	}
	return loopback, err
}

// Serve does the daemon's work, and answers on listener, until ctx ends. It closes the listener.
// Call it once.
func (d *Daemon) Serve(ctx context.Context, listener net.Listener) error {
	defer listener.Close()
	loopback, err := d.exposure(listener.Addr())
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler:           d.guard(d.routes(), loopback),
		ErrorLog:          log.New(d.options.Log, "", 0),
		ConnState:         limitConnections(),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	if d.options.TLS != nil {
		listener = tls.NewListener(listener, d.options.TLS)
	}
	ctx, cancel := context.WithCancel(ctx)
	var failure error
	var wg sync.WaitGroup
	wg.Go(func() { d.work(ctx, true) })
	wg.Go(func() {
		defer cancel()
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			failure = err
		}
	})
	<-ctx.Done()
	d.stop()
	grace, done := context.WithTimeout(context.Background(), 2*time.Second)
	defer done()
	if server.Shutdown(grace) != nil {
		server.Close()
	}
	wg.Wait()
	return failure
}

// work runs every loop until ctx ends. Without notify, files are only polled.
func (d *Daemon) work(ctx context.Context, notify bool) {
	var wg sync.WaitGroup
	wg.Go(func() { d.watchFiles(ctx, notify) })
	wg.Go(func() { d.followSchedule(ctx) })
	wg.Go(func() { d.runCouriers(ctx) })
	wg.Go(func() { d.watchFolders(ctx) })
	wg.Go(func() { d.keepCopies(ctx) })
	wg.Go(func() { d.keepLearning(ctx) })
	d.tune(ctx)
	wg.Wait()
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func now() core.Micros { return core.Micros(time.Now().UnixMicro()) }

func micros(s float64) core.Micros { return core.Micros(s * float64(core.Second)) }

func timeOf(t core.Micros) time.Time { return time.UnixMicro(int64(t)).UTC() }

// survive turns a panic into an error, so that no file or request ends the process. Defer it.
func (d *Daemon) survive(err *error) {
	if cause := recover(); cause != nil {
		d.options.Log.Error().Bytes("stack", debug.Stack()).Msg("panic")
		*err = fmt.Errorf("retune has a bug (%v); please report it, with the daemon's log", cause)
	}
}

// pause waits for a time, or for wake to be ready, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
