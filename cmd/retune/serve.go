package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"example.com/retune/daemon"
)

func serveCommand() *cobra.Command {
	var o daemon.Options
	var listen, certificate, key string
	cmd := &cobra.Command{
		Use:     "serve JOB --state DIR --out DIR",
		Short:   "Run the daemon: watch the calibration, re-tune, publish and push",
		Example: "  retune serve job.toml --state state --out pulses\n  retune serve job.toml --state state --out pulses --listen :8750 --token-file token",
		Args:    arguments(1, 1),
	}
	required(cmd, &o.State, "state", "the folder of the database")
	required(cmd, &o.Out, "out", "the folder that gets one folder for each gate")
	cmd.Flags().StringVar(&listen, "listen", defaultListen,
		"the address to serve on; off loopback it needs a token")
	cmd.Flags().StringArrayVar(&o.Hosts, "host", nil,
		"another name that requests may be addressed to; may be repeated")
	cmd.Flags().StringVar(&certificate, "tls-cert", "", "serve HTTPS with this PEM certificate")
	cmd.Flags().StringVar(&key, "tls-key", "", "its PEM key")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	token := tokenFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		limitMemory()
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		if o.Token, err = token(); err != nil {
			return err
		}
		scheme := "http"
		if certificate != "" {
			pair, err := tls.LoadX509KeyPair(certificate, key)
			if err != nil {
				return fmt.Errorf("--tls-cert and --tls-key: %w", err)
			}
			o.TLS, scheme = &tls.Config{Certificates: []tls.Certificate{pair}}, "https"
		}
		o.Job, o.Log = args[0], logger(cmd)
		d, err := daemon.Open(o)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, d.Close()) }()
		listener, err := d.Listen(listen)
		if err != nil {
			return err
		}
		o.Log.Info().Str("url", fmt.Sprint(scheme, "://", listener.Addr())).Msg("listening")
		go func() {
			for range hangups {
				d.Reload()
			}
		}()
		return d.Serve(cmd.Context(), listener)
	}
	return cmd
}

// logger writes lines for people on a terminal, and JSON elsewhere.
func logger(cmd *cobra.Command) zerolog.Logger {
	w := cmd.ErrOrStderr()
	if isTerminal(w) {
		w = zerolog.ConsoleWriter{Out: w, TimeFormat: time.TimeOnly}
	}
	return zerolog.New(w).With().Timestamp().Logger()
}
