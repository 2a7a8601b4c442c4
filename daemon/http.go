package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"

	"terminode/config"
	"terminode/internal/status"
	"terminode/internal/web"
)

const (
	maxHTTPClients = 32
	httpTimeout    = 10 * time.Second
)

func (d *daemon) startHTTP(undo *cleanups) (task, error) {
	cfg := d.config.Load()
	if cfg.Listen == config.Off {
		return func(context.Context) {}, nil
	}
	listener, err := net.Listen("tcp", cfg.Listen)
	if err != nil {
		return nil, listenError(cfg.Listen, err)
	}
	undo.add(func() { listener.Close() })
	server := &http.Server{
		Handler:           d.handler(cfg),
		ReadHeaderTimeout: httpTimeout / 2,
		ReadTimeout:       httpTimeout,
		WriteTimeout:      httpTimeout,
		IdleTimeout:       2 * httpTimeout,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // clients must not be able to fill the log
	}
	return func(ctx context.Context) {
		context.AfterFunc(ctx, func() { server.Close() })
		if err := server.Serve(netutil.LimitListener(listener, maxHTTPClients)); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the HTTP server stopped", "problem", err)
		}
	}, nil
}

func (d *daemon) handler(cfg *config.Config) http.Handler {
	return web.New(web.Config{
		Listen: cfg.Listen, ShowPositions: cfg.ShowsPositions(), Metrics: d.metrics(cfg.ShowsPositions()),
		Snapshot: func(ctx context.Context) (status.Snapshot, error) {
			s, err := d.Status(ctx)
			return s.Snapshot, err
		},
		Traces: func() (traces []status.Trace) {
			_ = d.loop.do(context.Background(), func() { traces = slices.Clone(d.traces) }) // none if stopping
			return traces
		},
	})
}

func listenError(address string, err error) error {
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return fmt.Errorf("%s is in use; set --listen to another port, or to off", address)
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return fmt.Errorf("%s is not an address of this machine; set --listen to one that is, or to off", address)
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("not permitted to listen on %s; set --listen to a port above 1023", address)
	}
	return fmt.Errorf("%w; set --listen to another address, or to off", err)
}
