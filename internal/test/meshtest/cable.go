package meshtest

import (
	"slices"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Cable joins two nodes, wherever they are.
type Cable struct {
	Cut  bool // it loses every frame, and neither end is told
	Data int  // frames of data that it has carried
	ends [2]*Node
}

// Join lays a cable, and restarts its two nodes with one more interface each.
func (m *Mesh) Join(a, b int) *Cable {
	c := &Cable{ends: [2]*Node{m.Nodes[a], m.Nodes[b]}}
	for _, n := range c.ends {
		n.cables = append(n.cables, c)
		n.Start()
	}
	return c
}

func (n *Node) addr(port int) wire.Addr {
	addr := wire.Addr(n.ID)
	addr[1] = byte(port)
	return addr
}

func (c *Cable) carry(from *Node, out *link.Outbound) {
	if c.Cut {
		return
	}
	if out.Class == status.Data {
		c.Data++
	}
	to := c.ends[0]
	if to == from {
		to = c.ends[1]
	}
	in := &link.Inbound{Port: 1 + slices.Index(to.cables, c), From: from.addr(out.Port), To: out.To, Bytes: slices.Clone(out.Bytes)}
	from.mesh.NewTimer(func() { to.Do(func(now clock.Time) { to.Receive(now, in) }) }).After(Latency)
}
