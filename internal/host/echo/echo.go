// Package echo pings an address through the kernel, as a program of this machine would.
package echo

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const repeat = 400 * time.Millisecond

// A Source is where pings leave from. The zero value leaves that to the routes.
type Source struct {
	Addr   netip.Addr
	Device string
}

// Answers pings the addresses until one of them answers or ctx ends. It needs CAP_NET_RAW.
func (s Source) Answers(ctx context.Context, addresses ...netip.Addr) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan bool, len(addresses))
	for _, addr := range addresses {
		go func() { results <- s.ping(ctx, addr) }()
	}
	for range addresses {
		if <-results {
			return true
		}
	}
	return false
}

func (s Source) ping(ctx context.Context, to netip.Addr) bool {
	network, request, reply := "ip6:58", icmp.Type(ipv6.ICMPTypeEchoRequest), icmp.Type(ipv6.ICMPTypeEchoReply)
	if to = to.Unmap(); to.Is4() {
		network, request, reply = "ip4:1", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	}
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) { refused = syscall.BindToDevice(int(fd), s.Device) })
		return errors.Join(err, refused)
	}}
	conn, err := dialer.DialIP(ctx, network, s.Addr, to)
	if err != nil {
		return false
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	// A raw socket sees all ICMP from its peer, so a token tells our answer from others.
	token := []byte(rand.Text())
	buffer := make([]byte, 256)
	for seq := 0; ctx.Err() == nil; seq++ {
		message := icmp.Message{Type: request, Body: &icmp.Echo{ID: os.Getpid() & 0xffff, Seq: seq, Data: token}}
		if packet, err := message.Marshal(nil); err == nil {
			_, _ = conn.Write(packet) // a refusal counts as silence
		}
		_ = conn.SetReadDeadline(time.Now().Add(repeat))
		for ctx.Err() == nil {
			n, _, err := conn.ReadFrom(buffer)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				break
			}
			if m, _ := icmp.ParseMessage(reply.Protocol(), buffer[:n]); m != nil && m.Type == reply && bytes.HasSuffix(buffer[:n], token) {
				return true
			}
		}
	}
	return false
}
