package tcp

import (
	"math/rand/v2"
	"testing"
	"time"

	"terminode/internal/base/clock"
)

const (
	perSegment = time.Millisecond
	oneWay     = 10 * time.Millisecond
	buffer     = 200 * time.Millisecond
	length     = 20 * time.Second
)

// A bottleneck is a path with one slow link.
type bottleneck struct {
	clock   clock.Clock
	conn    *Conn
	free    clock.Time
	loses   func(now time.Duration) bool
	sent    int
	waiting time.Duration // in the queue, by all segments
}

func (b *bottleneck) SendSegment(s Segment) {
	now := b.clock.Now()
	if b.free.Sub(now) > buffer || b.loses(time.Duration(now)) {
		return
	}
	b.free = max(b.free, now).Add(perSegment)
	b.sent, b.waiting = b.sent+1, b.waiting+b.free.Sub(now)
	b.clock.NewTimer(func() { b.conn.ReceiveSegment(s) }).At(b.free.Add(oneWay))
}

func (b *bottleneck) SendAck(a Ack) { b.clock.NewTimer(func() { b.conn.ReceiveAck(a) }).After(oneWay) }

// transfer returns the share of the link that the application got, and the mean wait in the queue.
func transfer(control Control, loses func(time.Duration) bool) (float64, time.Duration) {
	b := &bottleneck{loses: loses}
	b.conn = Start(&b.clock, b, control, 0)
	for b.clock.Deadline() <= clock.Time(length) {
		b.clock.Set(b.clock.Deadline())
		b.clock.Fire()
	}
	return float64(b.conn.Stop()) / float64(length/perSegment), b.waiting / time.Duration(b.sent)
}

func TestBothFillALinkAndOnlyCubicItsQueue(t *testing.T) {
	never := func(time.Duration) bool { return false }
	if share, wait := transfer(NewCubic(), never); share < 0.97 || share > 1 || wait < buffer/2 {
		t.Errorf("CUBIC gets %.2f and waits %v", share, wait)
	}
	if share, wait := transfer(NewBBR(), never); share < 0.93 || share > 1 || wait > 2*oneWay {
		t.Errorf("BBR gets %.2f and waits %v", share, wait)
	}
}

// By Mathis's formula, a loss of 2% leaves a window of 1.22/√0.02 = 8.6 segments, of the 22 that fill the path.
func TestRandomLossSlowsOnlyCubic(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	some := func(time.Duration) bool { return random.Float64() < 0.02 }
	if share, _ := transfer(NewCubic(), some); share < 0.25 || share > 0.5 {
		t.Errorf("CUBIC gets %.2f", share)
	}
	if share, _ := transfer(NewBBR(), some); share < 0.85 {
		t.Errorf("BBR gets %.2f", share)
	}
}

func TestATransferOutlivesAnOutage(t *testing.T) {
	for _, from := range []time.Duration{0, 5 * time.Second} {
		for _, control := range []Control{NewCubic(), NewBBR()} {
			share, _ := transfer(control, func(now time.Duration) bool { return from <= now && now < from+2*time.Second })
			if share < 0.7 || share > 0.9 {
				t.Errorf("%T gets %.2f with an outage from %v", control, share, from)
			}
		}
	}
}
