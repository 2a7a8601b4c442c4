package doctor

import (
	"context"
	"crypto/rand"
	"time"

	"terminode/config"
	"terminode/internal/base/clock"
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
func survey(ctx context.Context, link radio.Link, cfg *config.Config) (status.Snapshot, error) {
	conn, err := radio.Listen(link)
	if err != nil {
		return status.Snapshot{}, err
	}
	defer conn.Close()
	r, err := router.New(0, router.Config{
		Config: node.Config{ID: link.ID, Name: cfg.Name, IPv4: cfg.Address.Prefix, Routing: node.Routing{Forwarding: cfg.Forwarding}},
		Keys:   cfg.Keys, LinkMTU: link.MTU, Entropy: rand.Reader,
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
		conn.Receive(256, func(from, to wire.ID, frame []byte) { r.Receive(now, from, to, frame) })
		if !probed && elapsed >= surveyTime-probeTime {
			r.ProbeAddress(now)
			probed = true
		}
		r.Tick(now)
		conn.Control.Flush(&drops)
	}
}

type surveyor struct{ conn *radio.Conn }

func (s surveyor) Transmit(to wire.ID, frame []byte, _ status.Class) { s.conn.Control.Add(to, frame) }
func (surveyor) Deliver([]byte)                                      {}
func (surveyor) Notify(node.Event)                                   {}
