package gps

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"terminode/internal/base/geo"
)

// keepSending calls send five times a second with a new epoch, until the test ends.
func keepSending(t *testing.T, send func(clock string)) {
	var sending sync.WaitGroup
	t.Cleanup(sending.Wait)
	sending.Go(func() {
		for ctx := t.Context(); ctx.Err() == nil; sleep(ctx, 200*time.Millisecond) {
			send(time.Now().UTC().Format("150405.00"))
		}
	})
}

func dialUDP(t *testing.T, address string) net.Conn {
	conn, err := net.Dial("udp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestPiecesBesideOtherTalkersAndListeners(t *testing.T) {
	r := newRig(t)
	plotter, err := listenShared(t.Context(), "127.0.0.1:0")
	must(t, err)
	defer plotter.Close()
	address := plotter.LocalAddr().String()
	f := r.start("udp://" + address)
	bridge, ais, indoors := dialUDP(t, address), dialUDP(t, address), dialUDP(t, address)
	keepSending(t, func(clock string) {
		for piece := range slices.Chunk([]byte(withFix(clock)), 32) {
			_, _ = bridge.Write(piece) // the fix tells
			_, _ = ais.Write([]byte(aisReport))
			_, _ = indoors.Write([]byte(withoutFix(clock)))
		}
	})
	f.fix()
	f.until("8 satellites", func(u Update) bool { return u.Satellites == 8 })
}

const aisReport = "!AIVDM,1,1,,A,100000000000000000000000000,0*16\r\n"

// northOf returns an epoch of a receiver that is some minutes of arc north of lausanne.
func northOf(second int, minutes float64) string {
	clock := time.Time{}.Add(time.Duration(second) * time.Second).Format("150405.00")
	return sentence(fmt.Sprintf("GPGGA,%s,46%07.4f,N,00634.2000,E,1,08,1.0,400.0,M,48.0,M,,", clock, 31.2+minutes))
}

func TestABatchGivesItsLastFixUntilTheNextIsDue(t *testing.T) {
	r := newRig(t)
	address := freePort(t)
	f := r.start("udp://" + address)
	f.until("the port", func(u Update) bool { return u.Receiver != "" })
	// An aircraft's fixes, 2 s and 185 m apart, with 6 kB of other sentences among them, across midnight.
	var batch string
	for i := range 4 {
		batch += strings.Repeat(aisReport, 32) + northOf(86398+2*i, 0.1*float64(i-3))
	}
	_, err := dialUDP(t, address).Write([]byte(batch))
	must(t, err)
	last := f.until("the last fix", func(u Update) bool { return u.HasFix() && geo.Distance(u.Fix.Point, lausanne) < 1 })
	f.until("its end", func(u Update) bool { return !u.HasFix() })
	if lasted := time.Since(last.Time); last.Jumps > 0 || lasted < 6*time.Second+fixLifetime {
		t.Errorf("it lasted %v, after %d jumps", lasted, last.Jumps)
	}
}

func TestWhichTalkerCounts(t *testing.T) {
	type datagram struct {
		ms   int
		port uint16
		text string
	}
	here, there, none := northOf(0, 0), northOf(0, 1), withoutFix("000000.00")
	var crowd []datagram
	for port := range uint16(3 * maxTalkers) {
		crowd = append(crowd, datagram{1100, 100 + port, aisReport})
	}
	for name, c := range map[string]struct {
		datagrams []datagram
		want      string // h for here, t for there, and - for no fix
	}{
		"two receivers on one host":     {[]datagram{{0, 1, here}, {1000, 1, here}, {1100, 2, there}, {2000, 1, here}, {2100, 2, there}}, "hhh"},
		"the first falls silent":        {[]datagram{{0, 1, here}, {1000, 1, here}, {2000, 2, there}, {4000, 2, there}, {4100, 1, here}}, "hht"},
		"a socket for each sentence":    {[]datagram{{0, 1, here}, {1000, 2, here}, {2000, 3, here}}, "hhh"},
		"a socket for each piece":       {[]datagram{{0, 1, here[:20]}, {1, 2, here[20:40]}, {2, 3, here[40:]}}, "h"},
		"two streams in pieces":         {[]datagram{{0, 1, here[:20]}, {1, 2, none[:20]}, {2, 1, here[20:]}, {3, 2, none[20:]}}, "h"},
		"a slow one beside a blind one": {[]datagram{{0, 1, here}, {3500, 2, none}, {4000, 1, here}, {9000, 2, none}}, "hh--"},
		"a batch beside a receiver":     {[]datagram{{0, 1, here}, {1000, 1, here + northOf(8, 0)}, {8000, 2, there}}, "hhh"},
		"a crowd":                       {slices.Concat([]datagram{{0, 1, here}, {1000, 1, here}}, crowd, []datagram{{2000, 1, here}}), "hhh"},
	} {
		var senders talkers
		got, start := "", time.Now()
		for _, d := range c.datagrams {
			now := start.Add(time.Duration(d.ms) * time.Millisecond)
			senders.feed(now, netip.AddrPortFrom(netip.IPv6Loopback(), d.port), []byte(d.text), func(r report) {
				switch {
				case !r.valid:
					got += "-"
				case geo.Distance(r.fix.Point, lausanne) < 1:
					got += "h"
				default:
					got += "t"
				}
			})
		}
		if got != c.want || len(senders.recent) > maxTalkers {
			t.Errorf("%s: got %q, want %q, with %d talkers", name, got, c.want, len(senders.recent))
		}
	}
}

func TestASecondSenderWaitsUntilTheFirstHasNoFix(t *testing.T) {
	now := time.Now()
	c := chooser{device: "first", fixed: now}
	if c.takes("second", now.Add(voidGrace)) || !c.takes("first", now.Add(voidGrace)) || !c.takes("second", now.Add(2*voidGrace)) {
		t.Errorf("the choice is %+v", c)
	}
}
