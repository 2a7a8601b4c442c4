package doctor

import (
	"context"
	"crypto/rand"
	"net/netip"
	"time"

	"terminode/config"
	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	surveyTime = 4 * time.Second
	surveyStep = 2 * time.Millisecond
)

// survey stands in for the stopped daemon for a few seconds, as a node with no
// TUN device that offers no routes, and returns what it learnt.
func survey(ctx context.Context, on radio.Link, cfg *config.Config) (status.Snapshot, error) {
	conn, err := radio.Listen(on)
	if err != nil {
		return status.Snapshot{}, err
	}
	defer conn.Close()
	address := cfg.Address.Prefix
	if cfg.Address.Auto() { // that is the network's own, and the choice is the daemon's
		address = netip.Prefix{}
	}
	r, err := router.New(0, router.Config{
		Config: node.Config{ID: on.ID, Name: cfg.Name, IPv4: address, Routing: node.Routing{Forwarding: cfg.Forwarding}},
		Keys:   cfg.Keys, Interfaces: link.OneRadio(on.ID, on.MTU), Entropy: rand.Reader,
	}, surveyor{conn})
	if err != nil {
		return status.Snapshot{}, err
	}
	var drops [drop.Count]uint64
	start, probed := time.Now(), false
	for ; ; time.Sleep(surveyStep) {
		elapsed := time.Since(start)
		now := clock.Time(elapsed)
		if elapsed >= surveyTime || ctx.Err() != nil {
			return r.Snapshot(now), ctx.Err()
		}
		conn.Receive(256, func(from, to wire.Addr, _ time.Duration, frame []byte) {
			r.Receive(now, &link.Inbound{From: from, To: to, Bytes: frame})
		})
		if !probed && elapsed >= surveyTime-probeTime {
			r.ProbeAddress(now)
			probed = true
		}
		r.Tick(now)
		conn.Flush(now, &drops)
	}
}

type surveyor struct{ conn *radio.Conn }

func (s surveyor) Ready(int) bool            { return true }
func (s surveyor) Transmit(f *link.Outbound) { s.conn.Add(f.To, f.Priority, f.Bytes) }
func (surveyor) Deliver([]byte)              {}
func (surveyor) Notify(node.Event)           {}

func (surveyor) Listens(netip.Addr) bool { return false }
