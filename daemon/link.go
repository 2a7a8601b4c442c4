package daemon

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"terminode/config"
	"terminode/internal/core/link"
	"terminode/internal/host/firewall"
	"terminode/internal/host/radio"
	"terminode/internal/host/rtwatch"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A linkKeeper follows one interface, and gives the loop a connection to it.
type linkKeeper struct {
	*daemon
	settings config.Link
	port     *port

	state radio.State // the loop's goroutine owns it

	bound radio.Link // the one that the loop's connection is for
	last  radio.State
	known bool
}

// addPorts makes one for each interface, and the last for the tunnel.
func (d *daemon) addPorts() {
	cfg := d.config.Load()
	for _, l := range cfg.Links() {
		d.links = append(d.links, &linkKeeper{daemon: d, settings: l, port: d.loop.addPort()})
	}
	if cfg.HasPeers() {
		d.loop.addPort()
	}
}

func (d *daemon) startLinks(ctx context.Context, undo *cleanups) ([]task, error) {
	keepPeers, err := d.startTunnel(ctx, undo)
	if err != nil {
		return nil, err
	}
	tasks := []task{keepPeers}
	for _, k := range d.links {
		keep, err := k.start(ctx, undo)
		if err != nil {
			return nil, err
		}
		tasks = append(tasks, keep)
	}
	return tasks, nil
}

func (k *linkKeeper) start(ctx context.Context, undo *cleanups) (task, error) {
	changes, err := rtwatch.Changes(ctx, unix.RTMGRP_LINK)
	if err != nil {
		return nil, err
	}
	keeper := radio.NewKeeper(k.settings.Interface, k.settings.Plan())
	undo.add(func() {
		if k.port.conn != nil {
			k.port.conn.Close()
		}
		k.warnUnrestored(keeper.Restore())
		k.warnUnrestored(k.upkeep.Release(k.settings.Interface)) // once the radio has left its cell
	})
	keeper.Abandoned = (&firewall.Isolation{Interface: k.settings.Interface}).Exists()
	if err := k.isolate(keeper); err != nil {
		return nil, err
	}
	state := keeper.Check()
	if state.Fault != nil && !k.config.Load().WaitForInterface {
		return nil, state.Fault
	}
	if state, err = k.apply(state); err != nil {
		return nil, err
	}
	return func(ctx context.Context) {
		var hints sync.WaitGroup
		defer hints.Wait()
		wireless := make(chan radio.Link, 1)
		hints.Go(func() { k.hintRates(ctx, wireless) })
		follow := func(s radio.State) {
			k.tell(s)
			select {
			case wireless <- s.Link:
			case <-ctx.Done():
			}
		}
		follow(state)
		keeper.Watch(ctx, changes, state, func(s radio.State) error {
			s, err := k.apply(s)
			if !stopping(err) {
				follow(s)
			}
			return err
		})
	}, nil
}

func (k *linkKeeper) warnUnrestored(err error) {
	if err != nil {
		k.log.Warn("the radio is not restored", "problem", err)
	}
}

// isolate waits, with auto, until the radio is the daemon's: until then it may be the way in to this machine.
func (k *linkKeeper) isolate(keeper *radio.Keeper) error {
	switch s := k.settings; {
	case s.Isolate == config.IsolateOn:
		return k.upkeep.Isolate(s.Interface)
	case s.Isolate == config.IsolateAuto && s.SSID != "":
		keeper.Taken = sync.OnceFunc(func() {
			_ = k.upkeep.Isolate(s.Interface) // the next pass reports a failure
			k.wantRoutes()
		})
	default:
		k.warnUnrestored(k.upkeep.Release(s.Interface)) // what a killed daemon may have left
	}
	return nil
}

// apply brings the loop in step with the radio. Opening and closing sockets
// take milliseconds, so they are done outside onLoop.
func (k *linkKeeper) apply(s radio.State) (radio.State, error) {
	var conn, old carrier
	var err error
	rebind := s.Link.Index != k.bound.Index || s.Link.ID != k.bound.ID
	if rebind {
		k.bound = radio.Link{}
		if s.Link.Index != 0 {
			var opened *radio.Conn
			if opened, err = radio.Listen(s.Link); err == nil {
				conn = opened
			}
		}
	}
	if gone := k.onLoop(func() {
		if rebind {
			var failed error
			old, failed = k.port.attach(conn)
			err = cmp.Or(err, failed)
		}
		s.Fault = cmp.Or(s.Fault, err)
		err = cmp.Or(err, k.set(s))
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

// set runs on the loop's goroutine.
func (k *linkKeeper) set(s radio.State) error {
	was, joins := k.describe(), k.state.Joins
	was.Down = !k.port.up
	k.state = s
	if id := s.Link.ID; k.port.index == 0 && k.port.conn != nil && id != k.id {
		if k.id != (wire.ID{}) {
			k.log.Warn("the radio has a new MAC address, so this node has a new IPv6 address", "was", k.id, "now", id, "ipv6", id.IPv6())
		}
		return k.become(id)
	}
	if now := k.describe(); now != was || !now.Down && s.Joins != joins {
		k.port.set(now)
	}
	return nil
}

// problem says why the port carries no frames. It runs on the loop's goroutine.
func (k *linkKeeper) problem() error {
	if err := k.state.Problem(); err != nil || k.id != (wire.ID{}) {
		return err
	}
	return fmt.Errorf("%s waits for %s, which gives this node its identity; plug that in, or name another interface first", k.settings.Interface, k.links[0].settings.Interface)
}

// describe runs on the loop's goroutine.
func (k *linkKeeper) describe() link.Interface {
	on, addr := k.state.Link, wire.Addr(cmp.Or(k.id, standIn))
	if k.port.index > 0 {
		addr = wire.Addr(cmp.Or(on.ID, wire.ID{0: 0x02, 4: byte(k.port.index)}))
	}
	medium := status.Radio
	switch {
	case k.settings.Medium != nil:
		medium = *k.settings.Medium
	case on.Wired(k.port.index == 0):
		medium = status.Cable
	}
	return link.Interface{
		Name: k.settings.Interface, Medium: medium, Addr: addr, MTU: cmp.Or(on.MTU, radio.MaxMTU), Down: k.port.conn == nil || k.problem() != nil,
	}
}

// report runs on the loop's goroutine.
func (k *linkKeeper) report() control.Radio {
	want, s := k.settings, k.state
	r := control.Radio{
		Interface: want.Interface, Up: k.port.up, MTU: s.Link.MTU, Isolated: slices.Contains(k.host.Isolated, cmp.Or(s.Link.Name, want.Interface)),
		SSID: want.SSID, Channel: want.Channel, Cell: want.Cell, Width: want.Width,
		JoinedCell: s.Kind, JoinedWidth: s.Width, BSSID: s.Cell.BSSID, BSSIDMismatch: s.Split != nil, Joins: s.Joins,
	}
	if problem := k.problem(); problem != nil {
		r.Problem = problem.Error()
	}
	return r
}

// tell logs what changed.
func (k *linkKeeper) tell(s radio.State) {
	last, first := k.last, !k.known
	k.last, k.known = s, true
	name := k.settings.Interface
	if s.Takeovers > last.Takeovers {
		k.log.Warn("something took the radio out of its cell; joining again", "interface", name, "problem", radio.Suspect(name))
	}
	switch problem := s.Problem(); {
	case problem == nil && (first || last.Problem() != nil || s.Joins > last.Joins || s.Link.Index != last.Link.Index):
		k.log.Info("the radio is up", "interface", name, "mac", s.Link.ID, "mtu", s.Link.MTU)
		notifyStatus("routing on " + name)
	case problem == nil || !first && fmt.Sprint(problem) == fmt.Sprint(last.Problem()):
	case s.Fault == nil && s.Joins > last.Joins:
		k.log.Info("joining the cell", "interface", name, "ssid", k.settings.SSID, "channel", k.settings.Channel)
	default:
		k.log.Warn("the radio is down; waiting for it", "problem", problem)
		notifyStatus(problem.Error())
	}
	if s.Split != nil && (last.Split == nil || s.Cell != last.Cell) {
		k.log.Warn("the mesh may be split into cells", "problem", s.Split)
	}
}
