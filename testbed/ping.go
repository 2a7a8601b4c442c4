package testbed

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	pingTimeout   = 10 * time.Second
	reachInterval = 100 * time.Millisecond
)

// Ping sends one echo request and returns the round-trip time. It waits for the
// answer until ctx ends, or ten seconds.
func (h *Host) Ping(ctx context.Context, to netip.Addr) (time.Duration, error) {
	return h.PingSize(ctx, to, 56)
}

// PingSize is Ping with a payload of size bytes.
func (h *Host) PingSize(ctx context.Context, to netip.Addr, size int) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	rtt, err := h.ping(ctx, to, size)
	if err != nil {
		return 0, fmt.Errorf("ping from %s to %s: %w", h.Name, to, err)
	}
	return rtt, nil
}

// Reach pings ten times a second until one answer comes, for at most a minute.
func (h *Host) Reach(ctx context.Context, to netip.Addr) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	results := make(chan error)
	last := errNoAnswer
	for next := time.After(0); ; {
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s cannot reach %s: %w", h.Name, to, last)
		case <-next:
			next = time.After(reachInterval)
			go func() {
				ctx, cancel := context.WithTimeout(ctx, pingTimeout)
				defer cancel()
				_, err := h.ping(ctx, to, 56)
				select {
				case results <- err:
				case <-ctx.Done():
				}
			}()
		case last = <-results:
			if last == nil {
				return nil
			}
		}
	}
}

var errNoAnswer = errors.New("no answer")

func (h *Host) ping(ctx context.Context, to netip.Addr, size int) (time.Duration, error) {
	network, request, reply := "ip6:58", icmp.Type(ipv6.ICMPTypeEchoRequest), icmp.Type(ipv6.ICMPTypeEchoReply)
	if to.Is4() {
		network, request, reply = "ip4:1", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	}
	// A raw socket sees all ICMP from its peer, so random data tells our answer from others.
	random := make([]byte, 2+size)
	rand.Read(random)
	echo := &icmp.Echo{ID: int(random[0])<<8 | int(random[1]), Data: random[2:]}
	packet, err := (&icmp.Message{Type: request, Body: echo}).Marshal(nil)
	if err != nil {
		return 0, err
	}
	conn, err := h.Dial(ctx, network, to.String())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	buf := make([]byte, len(packet)+128)
	start := time.Now()
	for _, err = conn.Write(packet); err == nil; {
		var n int
		n, _, err = conn.(*net.IPConn).ReadFrom(buf)
		if m, _ := icmp.ParseMessage(request.Protocol(), buf[:n]); m != nil && m.Type == reply {
			if got, ok := m.Body.(*icmp.Echo); ok && got.ID == echo.ID && bytes.Equal(got.Data, echo.Data) {
				return time.Since(start), nil
			}
		}
	}
	if ctx.Err() != nil {
		return 0, errNoAnswer
	}
	return 0, err
}
