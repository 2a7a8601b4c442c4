package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// probeTime is long enough for an answer from across a large mesh.
const probeTime = 1500 * time.Millisecond

// mesh checks what the node hears. Link is nil if the radio carries no frames.
func (e *exam) mesh(ctx context.Context, link *radio.Link) []Check {
	s, err := e.listen(ctx, link)
	if err != nil {
		return []Check{finding("neighbors", Skip, err.Error()), finding("keys", Skip, "nothing was heard"), e.address(nil)}
	}
	checks := []Check{neighbors(&s), keys(&s), e.address(&s), groups(&s.Groups)}
	if s.FixOff > 0 {
		checks = append(checks, finding("position", Warn, fmt.Sprintf("it is %.0f km from the nodes that the radio hears, so the mesh "+
			"routes as if there were no fix; check the receiver and its antenna, or the fixed position in the settings", s.FixOff/1000)))
	}
	return checks
}

func (e *exam) listen(ctx context.Context, link *radio.Link) (status.Snapshot, error) {
	switch {
	case e.daemon != nil && (e.daemon.Radio.Up || slices.ContainsFunc(e.daemon.Interfaces, func(i status.Interface) bool { return i.Up })):
		err := e.Client.ProbeAddress(ctx) // also without IPv4, since the probe finds twins too
		if err == nil {
			select {
			case <-ctx.Done():
			case <-time.After(probeTime):
			}
		}
		s, err := e.Client.Status(ctx)
		return s.Snapshot, err
	case e.daemon != nil:
		return status.Snapshot{}, errors.New("the radio is down")
	case link == nil:
		return status.Snapshot{}, errors.New("the radio is not on the mesh; start the daemon, and run doctor again")
	case e.config == nil:
		return status.Snapshot{}, errors.New("listening needs valid settings, with the key")
	case radio.InUse(*link):
		return status.Snapshot{}, fmt.Errorf("a daemon is using %s; name its socket with --socket", link.Name)
	}
	return survey(ctx, *link, e.config)
}

func neighbors(s *status.Snapshot) Check {
	for _, stranger := range s.Strangers {
		switch {
		case stranger.Mode != nil:
			return finding("neighbors", Fail, fmt.Sprintf("%v forwards with %v, and this node with %v; set the same forwarding on both", stranger.ID, stranger.Mode, s.Mode))
		case stranger.Reason == drop.Version:
			return finding("neighbors", Fail, fmt.Sprintf("%v runs another release; upgrade the older node", stranger.ID))
		}
	}
	best := 0.0
	for _, n := range s.Neighbors {
		best = max(best, n.Quality)
	}
	switch {
	case len(s.Neighbors) == 0 && s.Mode == wire.CBF:
		return finding("neighbors", Skip, "cbf keeps no table of them; try terminoded trace")
	case len(s.Neighbors) == 0:
		return finding("neighbors", Warn, "none is heard; check that another node is running in range, with the same ssid, channel and key")
	}
	return finding("neighbors", OK, fmt.Sprintf("%d heard, the best with quality %.0f%%", len(s.Neighbors), 100*best))
}

func keys(s *status.Snapshot) Check {
	const most = 4
	var others []string
	for _, stranger := range s.Strangers {
		if stranger.Reason == drop.WrongKey {
			others = append(others, stranger.ID.String())
		}
	}
	if len(others) == 0 {
		return finding("keys", OK, "no node with another key is heard")
	}
	if len(others) > most {
		others = append(others[:most], fmt.Sprintf("%d more", len(others)-most))
	}
	return finding("keys", Fail, "another key is used by "+strings.Join(others, ", ")+
		"; copy one key file to every node of this mesh and reload them, or give each mesh its own ssid")
}

func groups(g *status.Groups) Check {
	if warnings := g.Warnings(); len(warnings) > 0 {
		return finding("groups", Warn, strings.Join(warnings, ". "))
	}
	if g.Off {
		return finding("groups", Skip, "multicast is off")
	}
	return finding("groups", OK, fmt.Sprintf("multicast and broadcast take %.0f%% of the air, of %.0f%% at most", 100*g.Air, 100*g.Share))
}

// address checks for clashes in the mesh, if s is known, and with this machine's own networks.
func (e *exam) address(s *status.Snapshot) Check {
	if s != nil && len(s.Clashes) > 0 {
		c := s.Clashes[0]
		if c.Nodes[0] == c.Nodes[1] {
			return finding("address", Fail, fmt.Sprintf("two nodes have the MAC address %v; give one of them another, or remove the fixed MAC address from the cloned image", c.Nodes[0]))
		}
		return finding("address", Fail, fmt.Sprintf("%v and %v both have %v; give one of them another address", c.Nodes[0], c.Nodes[1], c.Addr))
	}
	own, tun := e.Settings.Address.Addr(), e.Settings.TUN
	if e.daemon != nil {
		own, tun = e.daemon.Self.IPv4, e.daemon.TUN
	}
	if name, network := localNetwork(own, tun); name != "" {
		return finding("address", Fail, fmt.Sprintf("%v lies in %v, the network of %s; give the mesh a network of its own", own, network, name))
	}
	if s == nil {
		return finding("address", Skip, "nothing was heard")
	}
	return finding("address", OK, "no other node claims this one's addresses")
}

// localNetwork finds an interface other than ours whose network holds addr.
func localNetwork(addr netip.Addr, ours string) (name string, network netip.Prefix) {
	all, _ := net.Interfaces()
	for _, i := range all {
		addresses, _ := i.Addrs()
		for _, a := range addresses {
			if p, err := netip.ParsePrefix(a.String()); err == nil && i.Name != ours && p.Contains(addr) {
				return i.Name, p.Masked()
			}
		}
	}
	return "", netip.Prefix{}
}
