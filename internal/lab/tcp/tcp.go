// Package tcp models one bulk transfer in virtual time, as Linux would make it: CUBIC or BBR, losses found
// by time and a tail probe (RFC 8985), and an acknowledgement for every second segment. It leaves out the
// handshake and the receiver's window, and selective acknowledgements tell of every arrival.
package tcp

import (
	"cmp"
	"time"

	"terminode/internal/base/clock"
)

const (
	initialWindow = 10
	maxWindow     = 2000 // segments; what Linux's buffers allow
	minTimeout    = 200 * time.Millisecond
	firstTimeout  = time.Second
	maxTimeout    = 2 * time.Minute
	ackDelay      = 40 * time.Millisecond
	burst         = 2 // segments that leave together when paced
)

// A Segment is one transmission of a full-size piece of the stream.
type Segment struct {
	Seq    int // counts pieces
	Serial int // counts transmissions
}

// An Ack answers segments.
type Ack struct {
	Next     int  // the first piece that is missing
	Arrivals int  // how many segments had arrived
	Holes    bool // it carries selective acknowledgements
}

// A Path carries what the two ends send, and calls the Conn with what arrives, but never from within.
type Path interface {
	SendSegment(Segment)
	SendAck(Ack)
}

// A Conn is both ends of a connection.
type Conn struct {
	clock *clock.Clock
	path  Path
	receiver
	stopped bool
	began   clock.Time
	offer   float64 // pieces a second that the application writes, or zero for no limit

	flights []flight // by serial, from first
	first   int      // the serial of flights[0]
	inPipe  int
	resend  []int // pieces that count as lost
	sacked  map[int]bool
	acked   int // pieces, without holes
	next    int // the first piece never sent
	told    int // arrivals that the sender knows of
	newest  int // the highest serial among them

	control   Control
	recovery  int // losses of lower serials belong to the last one
	latest    progress
	nextBurst clock.Time

	srtt, variance, minRTT, lastRTT time.Duration
	reordering                      int // quarters of minRTT that a segment may be late
	timeouts                        int // in a row; the first is the tail probe
	timeout, overdue, pacer         *clock.Timer
}

type flight struct {
	seq    int
	sent   clock.Time
	done   bool
	before progress
}

// A progress is a moment at which the sender learnt of an arrival.
type progress struct {
	delivered int
	at, sent  clock.Time // sent is that of the segment
}

// A Control is a congestion control for one connection.
type Control interface {
	acked(sample)
	lost(clock.Time) // once for each window with losses
	timedOut()
	window() float64 // in segments
	pace() float64   // in segments a second
}

// A sample is what an acknowledgement tells.
type sample struct {
	now                        clock.Time
	segments, inPipe           int
	delivered, deliveredBefore int     // now, and when the newest of the segments left
	rate                       float64 // of delivery between those two, in segments a second
	rtt, minRTT                time.Duration
	recovering                 bool
}

type receiver struct {
	delivered int
	beyond    map[int]bool // pieces after a hole
	arrivals  []Segment    // that the sender does not know of yet
	unacked   int
	delayed   *clock.Timer
}

// Start opens a connection and sends its first window. The application offers so many segments a second, or with zero all that it can.
func Start(c *clock.Clock, path Path, control Control, offer float64) *Conn {
	conn := &Conn{clock: c, path: path, control: control, sacked: map[int]bool{}, newest: -1, reordering: 1}
	conn.beyond, conn.began, conn.offer = map[int]bool{}, c.Now(), offer
	conn.delayed, conn.timeout, conn.overdue = c.NewTimer(conn.acknowledge), c.NewTimer(conn.timedOut), c.NewTimer(conn.proceed)
	conn.pacer = c.NewTimer(conn.proceed)
	conn.proceed()
	return conn
}

// Stop ends the transfer, and returns how many pieces reached the application.
func (c *Conn) Stop() int {
	c.stopped = true
	c.timeout.Stop()
	c.overdue.Stop()
	c.pacer.Stop()
	return c.delivered
}

// ReceiveSegment is the receiver's end.
func (c *Conn) ReceiveSegment(s Segment) {
	c.arrivals = append(c.arrivals, s)
	inOrder := s.Seq == c.delivered && len(c.beyond) == 0
	if s.Seq >= c.delivered {
		c.beyond[s.Seq] = true
	}
	for ; c.beyond[c.delivered]; c.delivered++ {
		delete(c.beyond, c.delivered)
	}
	if c.unacked++; inOrder && c.unacked < 2 {
		c.delayed.Within(ackDelay)
		return
	}
	c.acknowledge()
}

func (c *Conn) acknowledge() {
	c.unacked = 0
	c.delayed.Stop()
	c.path.SendAck(Ack{Next: c.delivered, Arrivals: c.told + len(c.arrivals), Holes: len(c.beyond) > 0})
}

// ReceiveAck is the sender's end.
func (c *Conn) ReceiveAck(a Ack) {
	if c.stopped || a.Arrivals <= c.told {
		return
	}
	news := c.arrivals[:a.Arrivals-c.told]
	c.arrivals, c.told = c.arrivals[len(news):], a.Arrivals
	var newest *flight
	inPipe := c.inPipe
	for _, s := range news {
		newest = cmp.Or(c.arrived(s), newest)
	}
	if newest != nil {
		c.sample(newest, inPipe-c.inPipe)
	}
	for ; c.acked < a.Next; c.acked++ {
		delete(c.sacked, c.acked)
	}
	c.timeouts = 0
	c.timeout.Stop()
	c.proceed()
}

// arrived returns the segment's flight if it is the newest to have arrived.
func (c *Conn) arrived(s Segment) *flight {
	if s.Seq >= c.acked {
		c.sacked[s.Seq] = true
	}
	if s.Serial < c.first { // it was given up too soon
		c.reordering++
		return nil
	}
	f := &c.flights[s.Serial-c.first]
	if f.done {
		return nil
	}
	f.done = true
	c.inPipe--
	c.latest.delivered++
	if s.Serial < c.newest {
		return nil
	}
	c.newest = s.Serial
	return f
}

func (c *Conn) sample(f *flight, segments int) {
	now := c.clock.Now()
	c.measure(max(now.Sub(f.sent), time.Microsecond))
	c.latest.at, c.latest.sent = now, f.sent
	interval := max(now.Sub(f.before.at), f.sent.Sub(f.before.sent), c.minRTT)
	c.control.acked(sample{
		now: now, segments: segments, inPipe: c.inPipe, rtt: c.lastRTT, minRTT: c.minRTT, recovering: c.newest < c.recovery,
		delivered: c.latest.delivered, deliveredBefore: f.before.delivered,
		rate: float64(c.latest.delivered-f.before.delivered) / interval.Seconds(),
	})
}

// measure is RFC 6298, section 2.
func (c *Conn) measure(rtt time.Duration) {
	if c.srtt == 0 {
		c.srtt, c.variance, c.minRTT = rtt, rtt/2, rtt
	}
	c.variance += ((c.srtt - rtt).Abs() - c.variance) / 4
	c.srtt += (rtt - c.srtt) / 8
	c.minRTT, c.lastRTT = min(c.minRTT, rtt), rtt
}

func (c *Conn) backOff() {
	c.control.lost(c.clock.Now())
	c.recovery = c.first + len(c.flights)
}

// proceed gives up the segments that later ones have overtaken for too long, and fills the window.
func (c *Conn) proceed() {
	slack := min(time.Duration(c.reordering)*c.minRTT/4, c.srtt)
	for ; len(c.flights) > 0 && c.first <= c.newest; c.flights, c.first = c.flights[1:], c.first+1 {
		f := c.flights[0]
		if f.done {
			continue
		}
		if due := f.sent.Add(c.lastRTT + slack); due > c.clock.Now() {
			c.overdue.At(due)
			break
		}
		if c.lose(f); c.first >= c.recovery {
			c.backOff()
		}
	}
	c.fill()
	c.arm()
}

func (c *Conn) fill() {
	for now := c.clock.Now(); float64(c.inPipe+1) <= c.control.window(); {
		if now < c.nextBurst {
			c.pacer.At(c.nextBurst)
			return
		}
		if written := c.written(); now < written && len(c.resend) == 0 {
			c.pacer.At(written)
			return
		}
		n := min(burst, int(c.control.window())-c.inPipe)
		for range n {
			c.send()
		}
		c.nextBurst = now.Add(time.Duration(float64(n) / c.control.pace() * float64(time.Second)))
	}
}

// written returns when the application has written the first piece never sent.
func (c *Conn) written() clock.Time {
	if c.offer == 0 {
		return c.began
	}
	return c.began.Add(time.Duration(float64(c.next) / c.offer * float64(time.Second)))
}

func (c *Conn) lose(f flight) {
	c.inPipe--
	c.resend = append(c.resend, f.seq)
}

func (c *Conn) send() {
	for len(c.resend) > 0 && (c.resend[0] < c.acked || c.sacked[c.resend[0]]) {
		c.resend = c.resend[1:]
	}
	s := Segment{Seq: c.next, Serial: c.first + len(c.flights)}
	if len(c.resend) > 0 {
		s.Seq, c.resend = c.resend[0], c.resend[1:]
	} else {
		c.next++
	}
	if c.inPipe == 0 {
		c.latest.at, c.latest.sent = c.clock.Now(), c.clock.Now()
	}
	c.flights = append(c.flights, flight{seq: s.Seq, sent: c.clock.Now(), before: c.latest})
	c.inPipe++
	c.path.SendSegment(s)
}

func (c *Conn) arm() {
	switch {
	case c.timeout.Pending() || c.inPipe == 0 && c.offer > 0:
	case c.srtt == 0:
		c.timeout.After(min(firstTimeout<<min(c.timeouts, 8), maxTimeout))
	case c.timeouts == 0:
		c.timeout.After(2*c.srtt + 2*time.Millisecond)
	default:
		c.timeout.After(min((c.srtt+max(4*c.variance, minTimeout))<<min(c.timeouts-1, 10), maxTimeout))
	}
}

func (c *Conn) timedOut() {
	if c.timeouts++; c.timeouts == 1 {
		c.send()
		c.arm()
		return
	}
	if c.timeouts == 2 && c.srtt > 0 {
		c.backOff()
	}
	for _, f := range c.flights {
		if !f.done {
			c.lose(f)
		}
	}
	c.first, c.flights, c.nextBurst = c.first+len(c.flights), nil, 0
	c.control.timedOut()
	c.proceed()
}
