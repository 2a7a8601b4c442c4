package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"

	"golang.org/x/sys/unix"

	"terminode/config"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/host/radio"
	"terminode/internal/host/rtwatch"
	"terminode/internal/wire"
)

// standIn is the router's ID until the interface has been seen. It never reaches the air.
var standIn = wire.ID{0x02, 0, 0, 0, 0, 0x01}

// become starts a router with the identity of the link. It runs on the loop's goroutine.
func (d *daemon) become(on radio.Link) error {
	cfg, l := d.config.Load(), d.loop
	r, err := router.New(l.now, router.Config{
		Config: node.Config{
			ID: cmp.Or(on.ID, standIn), Former: d.id, Name: cfg.Name, IPv4: cfg.Address.Prefix,
			Announce: d.host.Offered, AcceptDefault: cfg.AcceptDefault, Routing: cfg.Node(cfg.Towns),
			Team: teamOf(cfg), Groups: cfg.Groups(),
		},
		Keys: cfg.Keys, Interfaces: []link.Interface{d.interfaceOf(on, false)}, Entropy: rand.Reader,
	}, l)
	if err != nil {
		return err
	}
	l.router, d.id = r, on.ID
	if d.fix != nil {
		r.SetFix(l.now, *d.fix)
	}
	d.wantRoutes()
	return nil
}

// A linkKeeper follows the radio, and gives the loop a connection to it.
type linkKeeper struct {
	*daemon
	bound radio.Link // the one that the loop's connection is for
	last  radio.State
	known bool
}

func (d *daemon) startRadio(ctx context.Context, undo *cleanups) (task, error) {
	cfg := d.config.Load()
	var plan radio.Plan
	if cfg.SSID != "" {
		plan = radio.Plan{Cell: radio.NewCell(cfg.SSID, cfg.Channel), Kind: cfg.Cell, Width: cfg.Width}
	}
	changes, err := rtwatch.Changes(ctx, unix.RTMGRP_LINK)
	if err != nil {
		return nil, err
	}
	keeper := radio.NewKeeper(cfg.Interface, plan)
	undo.add(func() { // after the radio has left its cell
		if err := d.keeper.Release(cfg.Interface); err != nil {
			d.log.Warn("the radio is not restored", "problem", err)
		}
	})
	if err := d.isolate(keeper, cfg); err != nil {
		return nil, err
	}
	undo.add(func() {
		if d.loop.ports[0].conn != nil {
			d.loop.ports[0].conn.Close()
		}
		if err := keeper.Restore(); err != nil {
			d.log.Warn("the radio is not restored", "problem", err)
		}
	})
	state := keeper.Check()
	if state.Fault != nil && !cfg.WaitForInterface {
		return nil, state.Fault
	}
	k := &linkKeeper{daemon: d}
	if state, err = k.apply(state); err != nil {
		return nil, err
	}
	return func(ctx context.Context) {
		k.tell(state)
		keeper.Watch(ctx, changes, state, func(s radio.State) error {
			s, err := k.apply(s)
			if !stopping(err) {
				k.tell(s)
			}
			return err
		})
	}, nil
}

// isolate waits, with auto, until the radio is the daemon's: until then it may be the way in to this machine.
func (d *daemon) isolate(keeper *radio.Keeper, cfg *config.Config) error {
	switch {
	case cfg.Isolate == config.IsolateOn:
		return d.keeper.Isolate(cfg.Interface)
	case cfg.Isolate == config.IsolateAuto && cfg.SSID != "":
		keeper.Taken = func() {
			_ = d.keeper.Isolate(cfg.Interface) // the next pass reports a failure
			d.wantRoutes()
		}
		return nil
	}
	if err := d.keeper.Release(cfg.Interface); err != nil {
		d.log.Warn("the radio is not restored", "problem", err)
	}
	return nil
}

// apply brings the loop in step with the radio. Opening and closing sockets
// take milliseconds, so they are done outside onLoop.
func (k *linkKeeper) apply(s radio.State) (radio.State, error) {
	var conn, old *radio.Conn
	var err error
	rebind := s.Link.Index != k.bound.Index || s.Link.ID != k.bound.ID
	if rebind {
		k.bound = radio.Link{}
		if s.Link.Index != 0 {
			conn, err = radio.Listen(s.Link)
		}
	}
	if gone := k.onLoop(func() {
		if rebind {
			old, err = k.rebind(s.Link, conn, err)
		}
		s.Fault = cmp.Or(s.Fault, err)
		k.setRadio(s)
	}); gone != nil {
		old, err = conn, gone
	}
	if old != nil {
		old.Close()
	}
	if err == nil {
		k.bound = s.Link
	}
	return s, err
}

func (d *daemon) rebind(link radio.Link, conn *radio.Conn, failed error) (old *radio.Conn, err error) {
	old, err = d.loop.ports[0].attach(conn)
	if conn != nil && link.ID != d.id {
		if d.id != (wire.ID{}) {
			d.log.Warn("the radio has a new MAC address, so this node has a new IPv6 address", "was", d.id, "now", link.ID, "ipv6", link.ID.IPv6())
		}
		err = cmp.Or(err, d.become(link))
	}
	return old, cmp.Or(failed, err)
}

func (d *daemon) setRadio(s radio.State) {
	l, was := d.loop, d.radio
	p := l.ports[0]
	wasUp := p.up
	d.radio, p.up = s, s.Problem() == nil && p.conn != nil
	if p.up != wasUp || p.up && (s.Link.MTU != was.Link.MTU || s.Joins != was.Joins) {
		_ = l.router.SetInterface(l.now, p.index, d.interfaceOf(s.Link, p.up)) // it fails only without entropy
	}
}

// interfaceOf describes the radio to the router.
func (d *daemon) interfaceOf(on radio.Link, up bool) link.Interface {
	return link.Interface{
		Name: d.config.Load().Interface, Addr: wire.Addr(cmp.Or(on.ID, d.id, standIn)), MTU: cmp.Or(on.MTU, radio.MaxMTU), Down: !up,
	}
}

// tell logs what changed.
func (k *linkKeeper) tell(s radio.State) {
	last, first := k.last, !k.known
	k.last, k.known = s, true
	name := k.config.Load().Interface
	if s.Takeovers > last.Takeovers {
		k.log.Warn("something took the radio out of its cell; joining again", "interface", name, "problem", radio.Suspect(name))
	}
	switch problem := s.Problem(); {
	case problem == nil && (first || last.Problem() != nil || s.Joins > last.Joins || s.Link.Index != last.Link.Index):
		k.log.Info("the radio is up", "interface", name, "mac", s.Link.ID, "mtu", s.Link.MTU)
		notifyStatus("routing on " + name)
	case problem == nil || !first && fmt.Sprint(problem) == fmt.Sprint(last.Problem()):
	case s.Fault == nil && s.Joins > last.Joins:
		k.log.Info("joining the cell", "interface", name, "ssid", k.config.Load().SSID, "channel", k.config.Load().Channel)
	default:
		k.log.Warn("the radio is down; waiting for it", "problem", problem)
		notifyStatus(problem.Error())
	}
	if s.Split != nil && (last.Split == nil || s.Cell != last.Cell) {
		k.log.Warn("the mesh may be split into cells", "problem", s.Split)
	}
}
