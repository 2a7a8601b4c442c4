package seal

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/drop"
	"terminode/internal/wire"
)

var long = strings.Repeat("where we are ", 8)

func TestOverhead(t *testing.T) {
	air, a, b := friends(t)
	check := func(to wire.Addr, want int) {
		t.Helper()
		promised, s := a.Overhead(to), a.frame(to, long)
		if got := len(s.data) - len(long); got != want || promised != want || bytes.Contains(s.data, []byte("where")) {
			t.Errorf("to %v: %d bytes added and %d promised, want %d: %q", to, got, promised, want, s.data)
		}
	}
	check(b.id, 21)
	check(wire.BroadcastAddr, 29)
	check(idOf(99), 29)
	air.run(shortFormFor)
	check(b.id, 29)
}

func TestEthernetPadding(t *testing.T) {
	_, a, b := friends(t)
	for size := range 50 {
		for _, to := range []wire.Addr{b.id, wire.BroadcastAddr} {
			s := a.frame(to, long[:size])
			if len(s.data) > size+MaxOverhead {
				t.Errorf("%d bytes became %d", size, len(s.data))
			}
			s.data = append(s.data, bytes.Repeat([]byte{0xaa}, max(0, minPayload-len(s.data)))...)
			b.hear(s)
			b.expect(long[:size])
		}
	}
}

func TestOtherKeysAndOpenMeshes(t *testing.T) {
	air := newAir(t)
	a, b, open1, open2 := air.add(keyA), air.add(keyB), air.add(), air.add()
	a.SetKeys(nil)
	for _, n := range []*node{a, b, open1} {
		n.say(wire.BroadcastAddr, "hello")
	}
	air.run(time.Minute)
	for _, n := range air.nodes {
		n.expectDrops(drop.WrongKey, 2)
	}
	open2.expect("hello")
	if len(air.tape) != 3 || len(air.tape[2].data) != len("hello")+open1.Overhead(b.id) {
		t.Errorf("on the air: %v", air.tape)
	}
}

func TestEveryChangedBitIsDroppedAndCounted(t *testing.T) {
	air, a, b := friends(t)
	c := air.add(keyA)
	air.run(time.Second)
	c.say(wire.BroadcastAddr, "c")
	air.run(time.Second)
	b.expect("c")
	for _, text := range []string{"tiny", long} {
		for _, to := range []wire.Addr{b.id, wire.BroadcastAddr} {
			s := a.frame(to, text)
			clear(b.dropped)
			for bit := range 8 * len(s.data) {
				changed := slices.Clone(s.data)
				changed[bit/8] ^= 1 << (bit % 8)
				b.Open(s.from, s.to, changed)
			}
			air.run(time.Second)
			total := 0
			for _, n := range b.dropped {
				total += n
			}
			if total != 8*len(s.data) || b.dropped[drop.Forged] < 8*(len(text)+20) || b.dropped[drop.Version] != 4 {
				t.Errorf("%d changes gave %v", 8*len(s.data), b.dropped)
			}
			b.Open(c.id, s.to, s.data)
			b.Open(s.from, map[bool]wire.Addr{true: b.id, false: wire.BroadcastAddr}[to == wire.BroadcastAddr], s.data)
			b.expect()
			intact := slices.Clone(s.data)
			b.hear(s)
			b.expect(text)
			if !bytes.Equal(s.data, intact) {
				t.Error("Open changed the frame")
			}
		}
	}
}

func TestABroadcastMayArriveAfterThousandsOfUnicasts(t *testing.T) {
	_, a, b := friends(t)
	late, tooLate := a.frame(wire.BroadcastAddr, "late"), a.frame(b.id, "too late")
	var frames []sent
	for range 5000 {
		frames = append(frames, a.frame(b.id, ""))
	}
	for queue := range slices.Chunk(frames, 960) {
		for _, s := range slices.Backward(queue) {
			b.hear(s)
			b.hear(s)
		}
	}
	b.expect(make([]string, 5000)...)
	b.hear(late)
	b.hear(tooLate)
	b.expect("late")
	b.expectDrops(drop.Replayed, 5001)
}

func TestKeyChangeLosesAndReplaysNothing(t *testing.T) {
	air, a, b := friends(t)
	for i, step := range []struct {
		n    *node
		keys []Key
	}{
		{a, []Key{keyA, keyB}}, {b, []Key{keyA, keyB}}, {a, []Key{keyB, keyA}}, {b, []Key{keyB, keyA}}, {a, []Key{keyB}}, {b, []Key{keyB}},
	} {
		step.n.SetKeys(step.keys)
		text := fmt.Sprint(i)
		a.say(b.id, text)
		b.say(wire.BroadcastAddr, text)
		air.run(time.Second)
		if a.handshakes+b.handshakes != 3 {
			t.Errorf("step %d took a handshake", i)
		}
		a.expect(text)
		b.expect(text)
	}
	b.SetKeys([]Key{keyA, keyB})
	for _, s := range air.tape {
		b.hear(s)
	}
	b.expect()
}

func TestANeighbourThatMovesToAnotherKeyIsToldFromAForger(t *testing.T) {
	air, a, b := friends(t)
	a.SetKeys([]Key{keyB})
	b.hear(a.frame(wire.BroadcastAddr, ""))
	b.expectDrops(drop.Forged, 1)
	air.run(forgedFor)
	b.hear(a.frame(wire.BroadcastAddr, ""))
	b.expectDrops(drop.WrongKey, 1)
}

func TestCountersRollOverWithoutLossOrHandshake(t *testing.T) {
	for _, cast := range []int{unicast, broadcast} {
		air, a, b := friends(t)
		first := a.session
		a.next[cast] = math.MaxUint32 - 2
		to := []wire.Addr{b.id, wire.BroadcastAddr}[cast]
		frames := []sent{a.frame(to, "0"), a.frame(to, "1"), a.frame(to, "2"), a.frame(b.id, "3"), a.frame(wire.BroadcastAddr, "4")}
		for _, i := range []int{0, 2, 1, 3, 4, 0, 1, 2, 3, 4} {
			b.hear(frames[i])
		}
		b.expect("0", "2", "1", "3", "4")
		if a.session != first+1 || b.handshakes != 2 {
			t.Errorf("session %x after %x, with %d handshakes", a.session, first, b.handshakes)
		}
		air.run(2 * sessionGrace)
		for _, s := range frames {
			b.hear(s)
		}
		air.run(time.Minute)
		b.expect()
	}
}

func TestAnotherNodeWithOurID(t *testing.T) {
	air, a, twin := pair(t)
	twin.id = a.id
	twin.restart(keyA)
	a.hear(twin.frame(wire.BroadcastAddr, "twin"))
	a.hear(a.frame(wire.BroadcastAddr, "echo"))
	air.run(time.Minute)
	a.expect()
	a.expectDrops(drop.Duplicate, 1)
	a.expectDrops(drop.Replayed, 1)
}

func TestOverhearing(t *testing.T) {
	air, a, b := friends(t)
	stranger, open1, open2 := air.add(keyA), air.add(), air.add()
	s := a.frame(idOf(99), "overheard")
	for _, s := range []sent{s, s, stranger.frame(a.id, "unverified"), open1.frame(a.id, "open")} {
		b.hear(s)
		open2.hear(s)
	}
	b.expect("overheard")
	open2.expect("open")
	if len(b.dropped)+len(open2.dropped) > 0 || b.handshakes != 2 {
		t.Errorf("dropped %v and %v, with %d handshakes", b.dropped, open2.dropped, b.handshakes)
	}
}

func TestPeek(t *testing.T) {
	air, a, b := friends(t)
	for _, n := range []*node{a, air.add()} {
		for _, to := range []wire.Addr{b.id, idOf(99), wire.BroadcastAddr} {
			if got, ok := n.Peek([]byte("<"), to, n.frame(to, "text").data); !ok || string(got) != "<text" {
				t.Errorf("to %v: %q, %v", to, got, ok)
			}
		}
	}
	if _, ok := a.Peek(nil, b.id, air.tape[2].data); ok || air.tape[2].from != a.id {
		t.Error("Peek opened a handshake")
	}
}

type quietHost struct{ accepted int }

func (*quietHost) Handshake(wire.Addr, []byte)           {}
func (h *quietHost) Accept(wire.Addr, wire.Addr, []byte) { h.accepted++ }
func (*quietHost) Twins(wire.Addr)                       {}
func (*quietHost) BroadcastTime(size int) time.Duration  { return broadcastTime(size) }
func (*quietHost) Reject(wire.Addr, drop.Reason)         {}

func TestNeitherTrafficNorJunkAllocates(t *testing.T) {
	_, a, b := friends(t)
	host := &quietHost{}
	b.host = host
	plain, buf := make([]byte, 1400), make([]byte, 0, 1500)
	allocs := testing.AllocsPerRun(99, func() {
		b.Open(a.id, b.id, a.Seal(buf, b.id, plain))
		b.Open(a.id, wire.BroadcastAddr, a.Seal(buf, wire.BroadcastAddr, plain))
		b.Open(idOf(99), wire.BroadcastAddr, a.Seal(buf, wire.BroadcastAddr, plain))
	})
	if allocs != 0 || host.accepted != 200 {
		t.Errorf("%v allocations, %d accepted", allocs, host.accepted)
	}
}

func BenchmarkSealAndOpen(b *testing.B) {
	for _, size := range []int{64, 1400} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			_, from, to := friends(b)
			to.host = &quietHost{}
			plain, buf := make([]byte, size), make([]byte, 0, 1500)
			b.SetBytes(int64(size))
			for b.Loop() {
				to.Open(from.id, to.id, from.Seal(buf, to.id, plain))
			}
		})
	}
}

// Later releases must read these frames, so the file is only ever added to.
func TestAKeyFileOfVersion1Opens(t *testing.T) {
	text, err := os.ReadFile("testdata/v1.key")
	if keys, parsed := ParseKeys(text); err != nil || parsed != nil || len(keys) == 0 {
		t.Error(err, parsed)
	}
}

func FuzzOpen(f *testing.F) {
	_, a, b := friends(f)
	f.Add(a.frame(b.id, "x").data[:20], true)
	f.Add([]byte{0x2a, 0x01}, false)
	f.Add((&wire.BulkChallenge{Called: []wire.CallSign{b.id.CallSign()}, Echoes: []uint64{1}}).Append(nil), false)
	f.Add((&handshake{replies: true, asks: true, age: time.Minute}).append(nil), true)
	f.Fuzz(func(t *testing.T, data []byte, known bool) {
		air, a, b := map[bool]func(testing.TB) (*air, *node, *node){true: friends, false: pair}[known](t)
		air.run(time.Minute)
		b.Open(a.id, b.id, data)
		b.Open(a.id, wire.BroadcastAddr, data)
		b.Peek(nil, a.id, data)
		b.Open(a.id, b.id, a.seal(nil, formHandshake, b.id, data))
		b.Open(a.id, wire.BroadcastAddr, a.seal(nil, formBulk, wire.BroadcastAddr, data))
		air.run(time.Minute)
		b.got = slices.DeleteFunc(b.got, func(s string) bool { return s == "hello" || strings.HasSuffix(string(data), s) }) // what rode on the bulk challenge
		a.say(b.id, "still there")
		air.run(time.Second)
		b.expect("still there")
	})
}
