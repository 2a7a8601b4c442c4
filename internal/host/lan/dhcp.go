package lan

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"terminode/internal/core/ip"
)

const (
	// offerDelay is the wait for another server, or for a host that has the address. A phone
	// that dozes hears a broadcast only at every second or third beacon, which come 102 ms apart.
	offerDelay = 400 * time.Millisecond
	// sweepGap keeps a host that is there, but says nothing, from counting as absent.
	sweepGap = absence / 2
)

// A waiter is a client's message whose answer waits for probes.
type waiter struct {
	message *dhcpv4.DHCPv4
	probed  netip.Addr
	due     time.Time
}

func (s *Server) receiveDHCP(packet []byte) {
	d, ok := parseDatagram(packet)
	if !ok || !d.isDHCP() {
		return
	}
	m, err := dhcpv4.FromBytes(slices.Clone(d.payload()))
	if err != nil {
		return
	}
	select {
	case s.heard <- m:
	default: // the client asks again
	}
}

// request answers a client, after a probe if the answer would give it an address that it does not hold.
func (s *Server) request(m *dhcpv4.DHCPv4) {
	addr := s.pool.newAddress(m, time.Now())
	if !addr.IsValid() && m.MessageType() != dhcpv4.MessageTypeDiscover {
		s.answer(m)
		return
	}
	// A client has one place, however often it asks.
	i := slices.IndexFunc(s.waiting, func(w waiter) bool { return bytes.Equal(w.message.ClientHWAddr, m.ClientHWAddr) })
	switch {
	case i >= 0:
		s.waiting[i].message = m
	case len(s.waiting) < maxWaiting:
		s.probeSoonAgain()
		s.wait(m, addr)
	}
}

func (s *Server) wait(m *dhcpv4.DHCPv4, addr netip.Addr) {
	if addr.IsValid() {
		s.port.askARP(Router(s.pool.network), addr)
	}
	s.waiting = append(s.waiting, waiter{m, addr, time.Now().Add(offerDelay)})
	s.offers = time.After(time.Until(s.waiting[0].due))
}

// answerWaiting serves the first in line, unless its address was found in use meanwhile.
func (s *Server) answerWaiting() {
	for range len(s.seen) { // on a busy machine, the probe's answer may still be queued
		s.see(<-s.seen)
	}
	w := s.waiting[0]
	s.waiting, s.offers = s.waiting[1:], nil
	addr := s.pool.newAddress(w.message, time.Now())
	if addr.IsValid() && addr != w.probed {
		s.wait(w.message, addr)
		return
	}
	s.answer(w.message)
	if len(s.waiting) > 0 {
		s.offers = time.After(time.Until(s.waiting[0].due))
	}
}

func (s *Server) answer(m *dhcpv4.DHCPv4) {
	reply := s.pool.answer(m, time.Now())
	s.publish()
	if reply == nil {
		return
	}
	// RFC 2131, section 4.1, but a refusal also goes to the client's MAC address, which Wi-Fi delivers surely.
	to, mac, has := addrOf(reply.YourIPAddr), m.ClientHWAddr, addrOf(m.ClientIPAddr)
	switch {
	case reply.MessageType() == dhcpv4.MessageTypeNak:
		to = everyone
	case !has.IsUnspecified():
		to = has
	case m.IsBroadcast():
		to, mac = everyone, broadcastMAC
	}
	s.port.sendDHCP(reply, Router(s.pool.network), to, mac)
}

// sweep asks for every address now and then, to find the hosts that have one without a lease.
func (s *Server) sweep() {
	if time.Since(s.swept) < sweepGap {
		return
	}
	s.swept = time.Now()
	network := s.pool.network
	for i := uint32(firstClient); i < ip.Size(network)-1; i++ {
		s.port.askARP(Router(network), ip.Nth(network, i))
	}
}

func (s *Server) receiveARP(c Client) {
	select {
	case s.seen <- c:
	default: // a host that is there speaks again
	}
}

func (s *Server) see(c Client) {
	if s.pool == nil {
		return
	}
	isNew := s.pool.see(c, time.Now())
	if isNew && s.serving.Load() != nil {
		s.publish()
	}
}
