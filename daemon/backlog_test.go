package daemon

import (
	"encoding/binary"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/test/property"
)

// datagram returns a UDP packet that carries a number.
func datagram(port uint16, number uint32, size int) []byte {
	p := make([]byte, size)
	p[0], p[9] = 0x45, 17
	binary.BigEndian.PutUint16(p[20:], port)
	binary.BigEndian.PutUint32(p[28:], number)
	return p
}

func newBacklog() *backlog { return &backlog{drops: new([drop.Count]uint64)} }

func TestBacklogKeepsOrderAndAccountsForEveryPacket(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		b, now := newBacklog(), clock.Time(0)
		var pushed, popped uint32
		last := map[uint16]uint32{}
		pop := func() {
			if p := b.pop(now); p != nil {
				port, number := binary.BigEndian.Uint16(p[20:]), binary.BigEndian.Uint32(p[28:])
				if number <= last[port] {
					t.Fatalf("packet %d came after %d", number, last[port])
				}
				last[port] = number
				popped++
			}
		}
		for range rapid.IntRange(1, 30).Draw(t, "steps") {
			port, size := rapid.Uint16Range(0, 5).Draw(t, "port"), rapid.IntRange(32, router.MTU).Draw(t, "size")
			for range rapid.IntRange(0, 100).Draw(t, "pushes") {
				pushed++
				b.push(now, datagram(port, pushed, size))
			}
			now = now.Add(time.Duration(rapid.IntRange(0, 200).Draw(t, "ms")) * time.Millisecond)
			for range rapid.IntRange(0, 60).Draw(t, "pops") {
				pop()
			}
		}
		for range backlogPackets {
			pop()
		}
		if dropped := uint32(b.drops[drop.QueueFull]); b.len != 0 || popped+dropped != pushed {
			t.Fatalf("of %d packets, %d came out, %d were dropped and %d are left", pushed, popped, dropped, b.len)
		}
	})
}

func TestASparseFlowPassesABulkOne(t *testing.T) {
	b := newBacklog()
	for i := range uint32(2 * backlogPackets) {
		b.push(0, datagram(1, i, router.MTU))
	}
	b.pop(0)
	port := uint16(2)
	for flowHash(datagram(port, 0, 64))%backlogFlows == flowHash(datagram(1, 0, 64))%backlogFlows {
		port++
	}
	b.push(0, datagram(port, 0, 64))
	if first, second := len(b.pop(0)), len(b.pop(0)); first != 64 && second != 64 {
		t.Error("the small packet waits behind the transfer")
	}
}

func TestOnlyAStandingQueueIsCut(t *testing.T) {
	for depth, cut := range map[int]bool{5: false, 50: true} {
		b := newBacklog()
		for ms := range 1000 {
			now := clock.Time(ms) * clock.Time(time.Millisecond)
			if b.push(now, datagram(1, 0, 1000)); ms >= depth {
				b.pop(now)
			}
		}
		if dropped := b.drops[drop.QueueFull]; dropped > 0 != cut {
			t.Errorf("a queue of %d ms lost %d packets", depth, dropped)
		}
	}
}
