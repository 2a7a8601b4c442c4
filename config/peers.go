package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// HasPeers reports whether the node has a tunnel, which is its last port.
func (s *Settings) HasPeers() bool { return len(s.Peers) > 0 || s.PeerListen.IsValid() }

// A Peer is the HOST:PORT of another node.
type Peer string

// MarshalText returns the text.
func (p Peer) MarshalText() ([]byte, error) { return []byte(p), nil }

// UnmarshalText reads a name or an address, and a port.
func (p *Peer) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	name, _, ok := splitPort(s)
	if !ok || !host(name) || strings.ContainsAny(s, `,"\ `) {
		return fmt.Errorf("%q is not HOST:PORT, such as base.example.org:9771, 192.0.2.1:9771 or [2001:db8::1]:9771", s)
	}
	*p = Peer(s)
	return nil
}

func splitPort(s string) (name string, port uint16, ok bool) {
	name, service, err := net.SplitHostPort(s)
	number, notNumber := strconv.ParseUint(service, 10, 16)
	return name, uint16(number), err == nil && notNumber == nil && number != 0
}

// A PeerListen is where a node awaits peers. The zero value is nowhere.
type PeerListen struct{ netip.AddrPort }

// UnmarshalText reads an address, which may be left out, and a port.
func (l *PeerListen) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	if *l = (PeerListen{}); s == "" || strings.EqualFold(s, Off) {
		return nil
	}
	name, port, ok := splitPort(s)
	if name == "localhost" {
		name = "127.0.0.1"
	}
	addr, err := netip.ParseAddr(cmp.Or(name, "::"))
	if !ok || err != nil || addr.IsMulticast() {
		return fmt.Errorf("%q is not ADDRESS:PORT; write :9771 for every address of this machine", s)
	}
	l.AddrPort = netip.AddrPortFrom(addr.Unmap(), port)
	return nil
}
