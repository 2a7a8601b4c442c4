package tunnel

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

var (
	alice, bob = wire.Addr{2, 0, 0, 0, 0, 1}, wire.Addr{2, 0, 0, 0, 0, 2}
	home, away = netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.2:2")
)

type book struct {
	directory
	t    *testing.T
	time clock.Time
}

func newBook(t *testing.T) *book {
	b := &book{t: t}
	b.directory = directory{now: &b.time, stations: map[wire.Addr]*station{}}
	return b
}

func (b *book) hear(sender wire.Addr, from netip.AddrPort, fresh bool) {
	b.arrival = arrival{sender, endpoint{remote: from}}
	b.Trust(fresh)
	b.arrival = arrival{}
}

func (b *book) sends(to wire.Addr, control bool, want ...netip.AddrPort) {
	b.t.Helper()
	var got []netip.AddrPort
	for _, e := range b.endpoints(nil, to, control) {
		got = append(got, e.remote)
	}
	if !slices.Equal(got, want) {
		b.t.Errorf("a frame for %v goes to %v, want %v", to, got, want)
	}
}

func TestOnlyAFreshFrameMovesAStation(t *testing.T) {
	b := newBook(t)
	b.hear(alice, home, false)
	b.sends(alice, true, home)
	b.sends(wire.BroadcastAddr, true)
	b.hear(alice, home, true)

	b.hear(alice, away, false)
	b.sends(alice, false, home)
	b.sends(wire.BroadcastAddr, true, home)
	b.sends(alice, true, home, away)
	b.time = b.time.Add(claimTime)
	b.sends(alice, true, home)

	b.hear(alice, away, true)
	b.sends(alice, true, away)
	b.time = b.time.Add(forgetAfter)
	b.sends(wire.BroadcastAddr, true)
}

func TestAPeerIsCalledAtEachAddressUntilOneAnswers(t *testing.T) {
	b := newBook(t)
	b.SetPeers([]Peer{{Addresses: []netip.AddrPort{home, away}}})
	b.sends(wire.BroadcastAddr, true, home, away)
	b.hear(alice, away, true)
	b.sends(wire.BroadcastAddr, true, away)
	b.time = b.time.Add(recallAfter)
	b.sends(wire.BroadcastAddr, true, home, away)
}

func TestReplaysFillNoTableAndDisplaceNoStation(t *testing.T) {
	b := newBook(t)
	b.hear(alice, home, true)
	for i := range 4 * maxStations {
		b.hear(wire.Addr{2, 1, 0, 0, byte(i >> 8), byte(i)}, away, false)
	}
	b.hear(bob, away, true)
	b.sends(alice, false, home)
	b.sends(bob, false, away)
	if len(b.stations) > maxStations {
		t.Errorf("there are %d stations", len(b.stations))
	}
}

func listen(t testing.TB) *Conn {
	c, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"), false, new(clock.Time))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	c.SetAddr(bob)
	return c
}

func call(t testing.TB, c *Conn) *net.UDPConn {
	caller, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), c.main.port)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { caller.Close() })
	return caller
}

func TestDatagramsCrossWithoutAllocation(t *testing.T) {
	c := listen(t)
	caller := call(t, c)
	_ = caller.SetDeadline(time.Now().Add(time.Minute))
	var drops [drop.Count]uint64
	datagram, answer := slices.Concat(bob[:], alice[:], []byte("frame")), make([]byte, 99)
	echo := func(from, _ wire.Addr, _ time.Duration, frame []byte) {
		c.Trust(true)
		c.Add(from, wire.BestEffort, frame)
	}
	_, _ = caller.Write(datagram[:headerLen-1])
	if allocations := testing.AllocsPerRun(20, func() {
		_, _ = caller.Write(datagram) // the read tells
		for !c.Due() {
			c.Receive(1, echo)
		}
		c.Flush(0, &drops)
		if n, err := caller.Read(answer); err != nil || wire.Addr(answer) != alice || wire.Addr(answer[6:]) != bob || string(answer[headerLen:n]) != "frame" {
			t.Fatalf("%v: %q", err, answer[:n])
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestOnlyASilentPeerIsCalledFromNewPorts(t *testing.T) {
	c := listen(t)
	var peers []Peer
	newPeer := func(name string) *net.UDPConn {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		peers = append(peers, Peer{Name: name, Addresses: []netip.AddrPort{netip.MustParseAddrPort(conn.LocalAddr().String())}})
		return conn
	}
	live, silent := newPeer("live"), newPeer("silent")
	c.SetPeers(peers)
	carol := wire.Addr{2, 0, 0, 0, 0, 3}
	answer := func(peer *net.UDPConn, as wire.Addr, port uint16) {
		_, _ = peer.WriteToUDPAddrPort(slices.Concat(bob[:], as[:]), netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)) // Receive tells
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(c.ReceiveFd()), Events: unix.POLLIN}}, -1); err != nil && !errors.Is(err, unix.EINTR) {
			t.Fatal(err)
		}
		for c.Receive(8, func(wire.Addr, wire.Addr, time.Duration, []byte) { c.Trust(true) }) == 0 {
			runtime.Gosched()
		}
	}
	// callers returns the ports that a peer has been called from since the last time.
	callers := func(peer *net.UDPConn) (ports []uint16) {
		_, _ = peer.WriteTo([]byte("."), peer.LocalAddr()) // the read tells
		for {
			n, from, err := peer.ReadFromUDPAddrPort(make([]byte, 99))
			if err != nil {
				t.Fatal(err)
			}
			if n == 1 {
				return ports
			}
			ports = append(ports, from.Port())
		}
	}
	broadcastAfter := func(d time.Duration) []uint16 {
		t.Helper()
		*c.now = c.now.Add(d)
		answer(live, alice, c.main.port)
		c.Add(wire.BroadcastAddr, wire.Control, []byte("hello"))
		c.Flush(*c.now, new([drop.Count]uint64))
		if got := callers(live); !slices.Equal(got, []uint16{c.main.port}) {
			t.Fatalf("the peer that answers is called from %v", got)
		}
		return callers(silent)
	}

	early, first, second := broadcastAfter(time.Second), broadcastAfter(recallAfter), broadcastAfter(redialEvery)
	if len(early) != 1 || len(first) != 2 || len(second) != 2 || first[1] != c.main.port || second[0] != c.main.port || first[0] == second[1] {
		t.Fatalf("the silent peer is called from %v, %v and %v", early, first, second)
	}
	for range 3 {
		answer(silent, carol, second[1])
		if got := broadcastAfter(2 * redialEvery); !slices.Equal(got, second[1:]) {
			t.Fatalf("after an answer to %d, it is called from %v", second[1], got)
		}
	}
}

func FuzzMade(f *testing.F) {
	c := listen(f)
	own := slices.Concat([]byte{0: 0x45, 9: 17, 20: 0, 27: 0}, alice[:], bob[:], make([]byte, 21))
	own[20], own[21] = byte(c.main.port>>8), byte(c.main.port)
	other := slices.Concat(own[:34], alice[:], own[40:])
	if !c.Made(own) || c.Made(other) {
		f.Error("the tunnel does not know its own datagrams")
	}
	f.Add(own)
	f.Fuzz(func(t *testing.T, packet []byte) {
		if c.Made(packet) && !bytes.Contains(packet, bob[:]) {
			t.Error("a packet without this node's address is taken for its own")
		}
	})
}

func FuzzDatagrams(f *testing.F) {
	c := listen(f)
	caller := call(f, c)
	f.Add(slices.Concat(bob[:], alice[:], []byte("frame")), true)
	f.Add(bob[:], false)
	f.Fuzz(func(t *testing.T, datagram []byte, fresh bool) {
		datagram = datagram[:min(len(datagram), len(c.buffer))]
		if _, err := caller.Write(datagram); err != nil {
			t.Fatal(err)
		}
		clear(c.stations)
		var got []byte
		for c.Receive(1, func(from, to wire.Addr, _ time.Duration, frame []byte) {
			got = slices.Concat(to[:], from[:], frame)
			c.Trust(fresh)
		}) == 0 {
			runtime.Gosched()
		}
		whole := len(datagram) >= headerLen
		if whole && !bytes.Equal(got, datagram) || !whole && got != nil {
			t.Errorf("it arrives as %x", got)
		}
		if listed := len(c.Contacts()) > 0; listed != (whole && fresh) {
			t.Errorf("its sender is listed: %t", listed)
		}
	})
}
