package live

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

const (
	tunName    = "terminode0"
	udpPort    = 9000
	bufferSize = 4 << 20 // the kernel grants what it may
)

// sockets are the applications: one socket on each node that a flow starts or ends at, for each group and DSCP.
type sockets struct {
	of      map[endpoint]*net.UDPConn
	readers sync.WaitGroup
}

// An endpoint is a socket's node, and what sets its flows apart.
type endpoint struct {
	node  int
	group netip.Addr
	dscp  int
}

// port gives each kind of flow its own, so that a socket gets no datagram of another's group.
func (r *Run) port(flow *world.Flow) uint16 {
	return udpPort + uint16(slices.IndexFunc(r.w.Flows, func(f world.Flow) bool { return f.Group == flow.Group && f.DSCP == flow.DSCP }))
}

func (r *Run) listen() (*sockets, error) {
	s := &sockets{of: map[endpoint]*net.UDPConn{}}
	for _, flow := range r.w.Flows {
		for i := range r.w.Nodes {
			at := endpoint{i, flow.Group, flow.DSCP}
			if s.of[at] != nil || i != flow.From && !flow.For(i) {
				continue
			}
			conn, err := r.Mesh.Nodes[i].ListenPacket("udp", ":"+strconv.Itoa(int(r.port(&flow))))
			if err != nil {
				s.close()
				return nil, err
			}
			s.of[at] = conn.(*net.UDPConn)
			// Datagrams that wait for a silent next hop are charged to their socket,
			// and must not hold up the others.
			_ = s.of[at].SetWriteBuffer(bufferSize)
			_ = s.of[at].SetReadBuffer(bufferSize)
			_ = ipv4.NewConn(s.of[at]).SetTOS(flow.DSCP << 2)
			_ = ipv6.NewConn(s.of[at]).SetTrafficClass(flow.DSCP << 2)
		}
	}
	for i := range r.w.Nodes {
		if err := r.join(s, i); err != nil {
			s.close()
			return nil, err
		}
	}
	return s, nil
}

type multicaster interface {
	JoinGroup(*net.Interface, net.Addr) error
	SetMulticastInterface(*net.Interface) error
}

// join has a node's sockets join their groups on the TUN device, which is new each time that the daemon starts.
func (r *Run) join(s *sockets, node int) error {
	return r.Mesh.Nodes[node].Do(func() (err error) {
		mesh, down := net.InterfaceByName(tunName)
		for at, conn := range s.of {
			if down != nil || at.node != node || !at.group.IsValid() {
				continue
			}
			var socket multicaster = ipv6.NewPacketConn(conn)
			if at.group.Is4() {
				socket = ipv4.NewPacketConn(conn)
			}
			err = errors.Join(err, socket.SetMulticastInterface(mesh))
			if r.w.Listens(node, at.group) {
				err = errors.Join(err, socket.JoinGroup(mesh, &net.UDPAddr{IP: at.group.AsSlice()}))
			}
		}
		return err
	})
}

func (s *sockets) receive(r *Run) {
	for at, conn := range s.of {
		s.readers.Go(func() {
			buf := make([]byte, scenario.MaxSize)
			for n, err := conn.Read(buf); err == nil; n, err = conn.Read(buf) {
				if d, ok := r.w.Identify(buf[:n]); ok && r.w.Flows[d.Flow].For(at.node) {
					r.tally.ReceivedPart(d, world.Part(buf[:n]), r.w.Flows[d.Flow].Burst, at.node, r.now())
				}
			}
		})
	}
}

func (s *sockets) close() {
	for _, conn := range s.of {
		conn.Close()
	}
	s.readers.Wait()
}

// destination falls back on IPv6 for a daemon that carries nothing else.
func (r *Run) destination(flow *world.Flow) netip.Addr {
	if flow.To == world.Everyone {
		return flow.Group
	}
	node := r.Mesh.Nodes[flow.To]
	if flow.IPv6 || !node.IPv4.IsValid() {
		return node.IPv6
	}
	return node.IPv4
}

func (r *Run) send(ctx context.Context, i int, conn *net.UDPConn) error {
	flow := &r.w.Flows[i]
	to, payload := netip.AddrPortFrom(r.destination(flow), r.port(flow)), make([]byte, flow.Size)
	for seq := 0; seq < flow.Count && r.until(ctx, flow.At(seq)); seq++ {
		if !r.w.Nodes[flow.From].Alive(flow.At(seq)) {
			continue
		}
		d := world.Datagram{Flow: i, Seq: seq}
		r.tally.Sent(d, r.now())
		for part := range flow.Burst {
			d.LabelPart(payload, part)
			_, _ = conn.WriteToUDPAddrPort(payload, to) // without a route the datagram is lost, and counts so
		}
	}
	return nil
}
