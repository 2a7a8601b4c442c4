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
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"terminode/config"
	"terminode/internal/ops/tiles"
	"terminode/internal/ops/web"
	"terminode/internal/status"
)

const (
	maxHTTPClients        = 32
	httpRequestsPerSecond = 200
	httpTimeout           = 10 * time.Second
)

// httpLimits turns away the HTTP clients and requests that are too many, since
// each answer takes time from the data path.
type httpLimits struct {
	clients  atomic.Int32
	refusals atomic.Uint64
}

func (l *httpLimits) admit(conn net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		l.clients.Add(-1)
	} else if state == http.StateNew && l.clients.Add(1) > maxHTTPClients {
		l.refusals.Add(1)
		conn.Close()
	}
}

func (l *httpLimits) ration(next http.Handler) http.Handler {
	limiter := rate.NewLimiter(httpRequestsPerSecond, httpRequestsPerSecond)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !limiter.Allow() {
			l.refusals.Add(1)
			http.Error(w, "the daemon is answering too many requests; try again in a second", http.StatusTooManyRequests)
			return
		}
		next.ServeHTTP(w, r)
	})
}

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
	var background tiles.Set
	if cfg.Tiles != "" {
		if background, err = tiles.Open(cfg.Tiles); err != nil {
			return nil, err
		}
		undo.add(func() { background.Close() })
	}
	server := &http.Server{
		Handler:           d.limits.ration(d.handler(cfg, background)),
		ConnState:         d.limits.admit,
		ReadHeaderTimeout: httpTimeout / 2,
		ReadTimeout:       httpTimeout,
		WriteTimeout:      httpTimeout,
		IdleTimeout:       2 * httpTimeout,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // clients must not be able to fill the log
	}
	return func(ctx context.Context) {
		context.AfterFunc(ctx, func() { server.Close() })
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the HTTP server stopped", "problem", err)
		}
	}, nil
}

func (d *daemon) handler(cfg *config.Config, background tiles.Set) http.Handler {
	return web.New(web.Config{
		Listen: cfg.Listen, ShowPositions: cfg.ShowsPositions(), Metrics: d.metrics(cfg.ShowsPositions()),
		Team: d.Team, Tiles: background,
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
