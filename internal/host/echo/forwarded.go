package echo

import (
	"bytes"
	"context"
	"crypto/rand"
	"net"
	"net/netip"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
)

// A Relayed ping enters the kernel by a TUN device, as if another machine had sent it.
// So it tries forwarding, NAT and every firewall on the way. It is IPv4 only.
type Relayed struct {
	TUN    string
	From   netip.Addr // which the kernel must route to TUN
	Inject func(packet []byte)
}

// Answers pings the addresses until an answer leaves by the device, or ctx ends.
func (r Relayed) Answers(ctx context.Context, addresses ...netip.Addr) bool {
	conn, err := r.capture()
	if err != nil {
		return false
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { conn.Close() })
	token := []byte(rand.Text())
	go func() {
		for ticks := time.Tick(repeat); ctx.Err() == nil; <-ticks {
			for _, to := range addresses {
				r.Inject(r.request(to, token))
			}
		}
	}()
	for buffer := make([]byte, 256); ; {
		n, _, err := conn.ReadFrom(buffer)
		if err != nil {
			return false
		}
		if bytes.HasSuffix(buffer[:n], token) {
			return true
		}
	}
}

// capture opens a socket for the echo replies on the device. Only one for all protocols sees what leaves.
func (r Relayed) capture() (*packet.Conn, error) {
	const protocolAt = 9
	device, err := net.InterfaceByName(r.TUN)
	if err != nil {
		return nil, err
	}
	filter, _ := bpf.Assemble([]bpf.Instruction{ // it is constant
		bpf.LoadAbsolute{Off: protocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_ICMP, SkipFalse: 3},
		bpf.LoadAbsolute{Off: ipv4.HeaderLen, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(ipv4.ICMPTypeEchoReply), SkipFalse: 1},
		bpf.RetConstant{Val: 256},
		bpf.RetConstant{},
	})
	return packet.Listen(device, packet.Datagram, unix.ETH_P_ALL, &packet.Config{Filter: filter})
}

func (r Relayed) request(to netip.Addr, token []byte) []byte {
	// An ID of its own keeps NAT from taking it for a part of an earlier ping.
	message := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: int(token[0])<<8 | int(token[1]), Data: token}}
	body, _ := message.Marshal(nil) // an echo cannot fail
	header := ipv4.Header{
		Version: ipv4.Version, Len: ipv4.HeaderLen, TotalLen: ipv4.HeaderLen + len(body), TTL: 64,
		Protocol: unix.IPPROTO_ICMP, Src: r.From.AsSlice(), Dst: to.AsSlice(),
	}
	whole, _ := header.Marshal() // nor can a header with its addresses
	ip.SumHeader(whole)
	return append(whole, body...)
}
