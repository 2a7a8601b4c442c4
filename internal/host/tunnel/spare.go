package tunnel

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
)

// redialEvery is how long a source port is tried. It outlasts a handshake.
const redialEvery = 2 * claimTime

// A spare is a socket from which one silent peer is called too. A router that gets a new outside address
// may keep the NAT entry of the old one for as long as it is used, and only a new source port gets a new entry.
// Each peer has its own, so that those who answer keep their ports.
type spare struct {
	socket
	opened clock.Time
	leads  bool // its copy of a call goes first
}

// redial gives each peer that has been silent for recallAfter a new source port.
func (c *Conn) redial() {
	if c.now.Sub(c.started) < recallAfter {
		return
	}
	for _, p := range c.peers {
		old := c.spares[p.Name]
		_, answers := c.answerer(p)
		if answers || len(p.Addresses) == 0 || old != nil && c.now.Sub(old.opened) < redialEvery {
			continue
		}
		next := &spare{opened: *c.now, leads: old == nil || !old.leads}
		if err := c.add(&next.socket, netip.AddrPortFrom(c.local, 0), true); err != nil {
			continue // the next broadcast tries again
		}
		if old != nil {
			c.retire(old)
		}
		c.spares[p.Name] = next
	}
}

func (c *Conn) retire(s *spare) {
	if c.full == &s.socket {
		c.awaitRoom(&c.main) // which ends the wait as soon as that has room
	}
	s.close()
}

func (c *Conn) socketFor(to endpoint) *socket {
	if to.spare == "" {
		return &c.main
	}
	return &c.spares[to.spare].socket
}

// socketAt returns a socket, and the peer whose spare it is.
func (c *Conn) socketAt(fd int) (_ *socket, spare string) {
	for peer, s := range c.spares {
		if s.fd == fd {
			return &s.socket, peer
		}
	}
	return &c.main, ""
}

func (c *Conn) hasPort(port uint16) bool {
	for _, s := range c.spares {
		if s.port == port {
			return true
		}
	}
	return c.main.port == port
}

// Overruns returns how many datagrams found a socket full since the last call.
func (c *Conn) Overruns() uint64 {
	n := c.main.newOverruns()
	for _, s := range c.spares {
		n += s.newOverruns()
	}
	return n
}

// Close releases the sockets.
func (c *Conn) Close() {
	for _, s := range c.spares {
		s.close()
	}
	c.main.close()
	unix.Close(c.epoll)
}
