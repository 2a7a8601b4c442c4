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
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"terminode/config"
	"terminode/internal/base/geo"
	"terminode/internal/host/fair"
	"terminode/internal/ops/tiles"
	"terminode/internal/ops/web"
	"terminode/internal/status"
)

const (
	maxHTTPClients        = 32
	httpRequestsPerSecond = 200
	httpTimeout           = 10 * time.Second
)

// httpLimits bounds the HTTP clients and requests, since each answer takes time from the data path.
type httpLimits struct {
	refusals atomic.Uint64
}

// admit returns a hook for ConnState. Past the limit, the host with most connections loses its oldest, so idle ones lock nobody out.
func (l *httpLimits) admit() func(net.Conn, http.ConnState) {
	slots := fair.New[string](maxHTTPClients)
	var leaves sync.Map
	return func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			ctx, leave := slots.Enter(context.Background(), hostOf(conn.RemoteAddr().String()))
			stop := context.AfterFunc(ctx, func() {
				l.refusals.Add(1)
				conn.Close()
			})
			leaves.Store(conn, func() {
				stop()
				leave()
			})
		case http.StateClosed:
			leave, _ := leaves.LoadAndDelete(conn)
			leave.(func())()
		}
	}
}

func hostOf(remote string) string {
	host, _, _ := net.SplitHostPort(remote) // that of a TCP connection is well-formed
	return host
}

// ration returns a wrapper whose handlers share one allowance, which no host can use up.
func (l *httpLimits) ration() func(next http.Handler) http.Handler {
	limiter := fair.NewRate[string](httpRequestsPerSecond)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !limiter.Allow(hostOf(r.RemoteAddr)) {
				l.refusals.Add(1)
				http.Error(w, "the daemon is answering too many requests; try again in a second", http.StatusTooManyRequests)
				return
			}
			next.ServeHTTP(w, r)
		})
	}
}

func (d *daemon) startHTTP(undo *cleanups) (task, error) {
	cfg := d.config.Load()
	if cfg.Listen == config.Off {
		return func(context.Context) {}, nil
	}
	listeners, err := listenHTTP(cfg)
	if err != nil {
		return nil, listenError(cfg.Listen, err)
	}
	for _, l := range listeners {
		undo.add(func() { l.Close() })
	}
	return func(ctx context.Context) {
		background := tiles.NewSource(func() string { return d.config.Load().Tiles }, d.teamPlace)
		rationed := d.limits.ration()
		var running sync.WaitGroup
		for _, l := range listeners {
			running.Go(func() { d.serveHTTP(ctx, l, rationed(d.handler(cfg, background, l.positions))) })
		}
		// Neither is waited for, since the tiles may lie on a disk that hangs.
		go d.checkTiles(ctx, background)
		context.AfterFunc(ctx, background.Close)
		running.Wait()
	}, nil
}

func (d *daemon) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) {
	server := &http.Server{
		Handler:           handler,
		ConnState:         d.limits.admit(),
		ReadHeaderTimeout: httpTimeout / 2,
		ReadTimeout:       httpTimeout,
		WriteTimeout:      httpTimeout,
		IdleTimeout:       2 * httpTimeout,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // clients must not be able to fill the log
	}
	context.AfterFunc(ctx, func() { server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		d.log.Error("the HTTP server stopped", "problem", err)
	}
}

// checkTiles tells of a mistake before anyone opens the map.
func (d *daemon) checkTiles(ctx context.Context, background *tiles.Source) {
	info, err := background.Info(ctx)
	if info.Warning != "" {
		d.log.Warn("the map's background may be misplaced or lack its credit", "problem", info.Warning)
	}
	if err != nil && !errors.Is(err, tiles.ErrNotSet) && ctx.Err() == nil {
		d.log.Warn("the map has no background", "problem", err)
	}
}

// teamPlace returns this node's fix, or else another's.
func (d *daemon) teamPlace(ctx context.Context) *geo.Point {
	team, _ := d.Team(ctx, 0) // empty if stopping
	for _, m := range team.Nodes {
		if m.Position != nil {
			return m.Position
		}
	}
	return nil
}

// handler lets the listener alone decide on positions in the metrics. A scraper on
// loopback is no browser: it stores what it gets, and serves that to others.
func (d *daemon) handler(cfg *config.Config, background *tiles.Source, positions bool) http.Handler {
	return web.New(web.Config{
		Listen: cfg.Listen, ShowPositions: positions, ExposePositions: cfg.ExposePositions, Metrics: d.metrics(positions),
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
