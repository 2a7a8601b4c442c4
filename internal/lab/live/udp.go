package live

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"sync"

	"terminode/internal/lab/world"
)

const (
	udpPort    = 9000
	bufferSize = 4 << 20 // the kernel grants what it may
)

// sockets are the applications: one socket on each node that a flow starts or ends at.
type sockets struct {
	of      map[int]*net.UDPConn
	readers sync.WaitGroup
}

func (r *Run) listen() (*sockets, error) {
	s := &sockets{of: map[int]*net.UDPConn{}}
	for _, flow := range r.w.Flows {
		for _, i := range []int{flow.From, flow.To} {
			if s.of[i] != nil {
				continue
			}
			conn, err := r.Mesh.Nodes[i].ListenPacket("udp", ":"+strconv.Itoa(udpPort))
			if err != nil {
				s.close()
				return nil, err
			}
			s.of[i] = conn.(*net.UDPConn)
			// Datagrams that wait for a silent next hop are charged to their socket,
			// and must not hold up the others.
			_ = s.of[i].SetWriteBuffer(bufferSize)
			_ = s.of[i].SetReadBuffer(bufferSize)
		}
	}
	return s, nil
}

func (s *sockets) receive(r *Run) {
	for i, conn := range s.of {
		s.readers.Go(func() {
			buf := make([]byte, 2048)
			for n, err := conn.Read(buf); err == nil; n, err = conn.Read(buf) {
				if d, ok := r.w.Identify(buf[:n]); ok && r.w.Flows[d.Flow].To == i {
					r.tally.Arrived(d, r.now())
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
	node := r.Mesh.Nodes[flow.To]
	if flow.IPv6 || !node.IPv4.IsValid() {
		return node.IPv6
	}
	return node.IPv4
}

func (r *Run) send(ctx context.Context, i int, conn *net.UDPConn) error {
	flow := &r.w.Flows[i]
	to, payload := netip.AddrPortFrom(r.destination(flow), udpPort), make([]byte, flow.Size)
	for seq := 0; seq < flow.Count && r.until(ctx, flow.At(seq)); seq++ {
		if !r.w.Nodes[flow.From].Alive(flow.At(seq)) {
			continue
		}
		d := world.Datagram{Flow: i, Seq: seq}
		d.Label(payload)
		r.tally.Sent(d, r.now())
		_, _ = conn.WriteToUDPAddrPort(payload, to) // without a route the datagram is lost, and counts so
	}
	return nil
}
