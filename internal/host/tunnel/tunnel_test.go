package tunnel

import (
	"bytes"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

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
	b.sends(wire.BroadcastAddr, true, away, home)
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
	caller, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), c.port)))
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

func FuzzMade(f *testing.F) {
	c := listen(f)
	own := slices.Concat([]byte{0: 0x45, 9: 17, 20: 0, 27: 0}, alice[:], bob[:], make([]byte, 21))
	own[20], own[21] = byte(c.port>>8), byte(c.port)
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
