// Package daemon drives the routing core with a real radio, TUN device and GPS receiver.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"terminode/config"
	"terminode/internal/base/geo"
	"terminode/internal/core/router"
	"terminode/internal/host/lan"
	"terminode/internal/host/names"
	"terminode/internal/host/upkeep"
	"terminode/internal/ops/control"
	"terminode/internal/ops/version"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/tun"
)

// A daemon is the slow side: everything round the loop that may block.
type daemon struct {
	config atomic.Pointer[config.Config]
	log    *slog.Logger
	level  slog.LevelVar
	spool  *spool

	tun     *tun.Device
	loop    *loop
	control *control.Server
	limits  httpLimits
	names   *names.Server
	links   []*linkKeeper
	upkeep  *upkeep.Keeper
	state   *stateKeeper
	started atomic.Bool
	reroute chan struct{} // the addresses or the gateways changed

	// The loop's goroutine owns these.
	id      wire.ID // zero until the first interface has been seen
	fix     *geo.Fix
	fixTime time.Time
	gps     control.GPS
	traces  []status.Trace
	host    upkeep.Report // of the latest pass
	uplink  upkeep.Uplink

	lanState                                  lan.State
	lanFindings, nameFindings, reloadFindings []status.Finding

	reloads, failedReloads, repairs atomic.Uint64
}

// Run runs a node until ctx ends, and then undoes what it changed. It calls
// load at the start and at each SIGHUP, and writes its log to out. What keeps it
// from starting is returned as one line with the cause and the remedy.
func Run(ctx context.Context, load func() (*config.Config, error), out io.Writer) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	cfg, err := load()
	if err != nil {
		return err
	}
	d := newDaemon(cfg, out)
	defer d.spool.close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var undo cleanups
	defer undo.run()
	tasks, err := d.start(ctx, &undo)
	if err != nil {
		return err
	}
	d.announceStart()
	d.started.Store(true)
	tasks = append(tasks, d.feedWatchdog, d.keepState, d.watchUplink, d.watchResolver, d.sendCoT, func(ctx context.Context) { d.followSettings(ctx, hangups, load) })
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() { task(ctx) })
	}
	err = d.loop.run(ctx)
	notifyStopping()
	d.log.Info("stopping")
	cancel()
	running.Wait()
	return err
}

func newDaemon(cfg *config.Config, out io.Writer) *daemon {
	d := &daemon{reroute: make(chan struct{}, 1), spool: newSpool(), state: newStateKeeper()}
	d.config.Store(cfg)
	d.level.Set(cfg.LogLevel.Level())
	d.log = newLogger(d.spool, cfg.LogFormat, &d.level)
	go d.spool.drain(out, func(lost uint64) { d.log.Warn("lines of the log were lost, as nothing read it", "lines", lost) })
	return d
}

// A task runs until its context ends.
type task func(context.Context)

type cleanups []func()

func (c *cleanups) add(f func()) { *c = append(*c, f) }

func (c *cleanups) run() {
	for i := len(*c) - 1; i >= 0; i-- {
		(*c)[i]()
	}
}

// start opens everything. The radio comes last, so that a second daemon
// started by mistake fails before it disturbs the first.
func (d *daemon) start(ctx context.Context, undo *cleanups) ([]task, error) {
	cfg := d.config.Load()
	id, err := d.firstIdentity()
	if err != nil {
		return nil, err
	}
	if d.tun, err = tun.Open(cfg.TUN, router.MTU); err != nil {
		return nil, err
	}
	undo.add(d.closeHost)
	if d.loop, err = newLoop(d.tun, d.event); err != nil {
		return nil, err
	}
	d.loop.tunName = cfg.TUN
	d.addPorts()
	undo.add(d.closeState)
	if err := d.become(id); err != nil {
		return nil, err
	}
	d.resetPosition(cfg)
	serveHTTP, err := d.startHTTP(undo)
	if err != nil {
		return nil, err
	}
	if d.control, err = control.Listen(cfg.Socket); err != nil {
		return nil, err
	}
	undo.add(d.control.Close)
	d.names = names.New(d, cfg.Address.Masked(), cfg.LANs())
	serveLAN := d.startLAN(ctx)
	keepHost, err := d.startUpkeep(ctx)
	if err != nil {
		return nil, err
	}
	keepLinks, err := d.startLinks(ctx, undo)
	if err != nil {
		return nil, err
	}
	return append(keepLinks, keepHost, serveLAN, serveHTTP, func(ctx context.Context) { d.control.Serve(ctx, d) }), nil
}

func (d *daemon) announceStart() {
	cfg := d.config.Load()
	attrs := []slog.Attr{
		slog.String("version", version.Short()), slog.String("name", cfg.Name), slog.String("interface", strings.Join(cfg.Interfaces, ",")),
		slog.String("forwarding", cfg.Forwarding.String()), slog.String("tun", cfg.TUN),
	}
	for _, a := range d.addresses() {
		attrs = append(attrs, slog.String(strings.ToLower(family(a.Addr())), a.Addr().String()))
	}
	d.log.LogAttrs(context.Background(), slog.LevelInfo, "started", append(attrs, slog.String("listen", cfg.Listen))...)
	if cfg.Open {
		d.log.Warn("the mesh is open: anyone in range can read it, join it and see where its nodes are")
	}
	d.warnAbout(cfg)
}

func (d *daemon) warnAbout(cfg *config.Config) {
	for _, warning := range cfg.Warnings {
		d.log.Warn("check the settings", "problem", warning)
	}
}

// stopping reports whether err only says that the daemon is on its way out.
func stopping(err error) bool { return errors.Is(err, errStopping) || errors.Is(err, context.Canceled) }
