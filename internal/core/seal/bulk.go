package seal

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/budget"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// A node meets new neighbours by bulk challenge if it has manyNeighbors, or if fewNeighbors have come within
	// arrivalMemory. One by one they are better met by unicast, which the MAC retries.
	manyNeighbors = 48
	arrivalMemory = 2 * time.Second
	fewNeighbors  = 16
	crowdMemory   = 30 * time.Second

	// A node that has heard goodCompany verified peers within companyMemory is not about to be cut off. It lets its
	// challenges ride on its broadcasts, which takes far less air than unicasts to the edge of range, with all their retries.
	goodCompany   = 5
	companyMemory = 2 * time.Second
	// rideWait is about the time between a moving node's broadcasts. A stranger that has sent fewer than justStarted need not wait.
	justStarted = 8
	rideWait    = 600 * time.Millisecond

	maxCallSize = 1000
	maxCalled   = maxPeers / 2 // peers that are being called
	callTries   = 4
	// The nonces of the last maxCalls bulk challenges may be answered, each for callLifetime.
	maxCalls     = 16
	callLifetime = time.Minute
)

// singleChallenges are those that a broadcast sets off. The rest wait for a bulk challenge.
var singleChallenges = table.Bucket{Burst: 6, Every: 250 * time.Millisecond}

// A bulk meets many neighbours in few frames: one broadcast challenges all that
// are unverified, and answers all that have challenged.
type bulk struct {
	size int // of the largest frame

	timer    *clock.Timer
	last     clock.Time
	lastSize int

	toCall, toAnswer []*peer // the longest waiting first
	called           int     // challenges that go by bulk challenge
	calls            []call
	singles          table.Bucket

	crowd, newcomers, company int
	counted                   clock.Time
	heard                     wire.BulkChallenge // scratch
}

// A call is the question of one bulk challenge.
type call struct {
	question
	horizon clock.Time // frames sealed before this are refused
}

// A debt is a peer's challenge that waits for a bulk challenge.
type debt struct {
	nonce   uint64
	horizon clock.Time
	fresh   bool // it came in a verified session, so it is no replay
}

// Fit sets the link's MTU, which bulk challenges keep to.
func (l *Endpoint) Fit(mtu int) { l.bulk.size = min(mtu, maxCallSize) }

// crowd returns how many nodes were heard lately, verified or not. Between counts, add keeps it up.
func (l *Endpoint) crowd() int { return l.census().crowd }

// census counts the peers once a second.
func (l *Endpoint) census() *bulk {
	if r := &l.bulk; l.clock.Since(r.counted) > time.Second {
		r.crowd, r.newcomers, r.company, r.counted = 0, 0, 0, l.clock.Now()
		for _, p := range l.peers {
			if p.heardWithin(l.clock, crowdMemory) || p.claim != 0 && l.clock.Since(p.claimed) < crowdMemory {
				r.crowd++
			}
			if p.claim != 0 && l.clock.Since(p.claimed) < arrivalMemory {
				r.newcomers++
			}
			if p.heardWithin(l.clock, companyMemory) {
				r.company++
			}
		}
	}
	return &l.bulk
}

func (l *Endpoint) crowded() bool {
	return l.crowd() >= manyNeighbors || l.bulk.newcomers >= fewNeighbors
}

// rideWait is how long a bulk challenge waits for a broadcast to ride on.
func (l *Endpoint) rideWait() time.Duration {
	if l.census().company < goodCompany || l.crowded() {
		return 0
	}
	return rideWait
}

// callGap is how long after a bulk challenge of some size the next may leave.
func (l *Endpoint) callGap(size int) time.Duration {
	return budget.Handshakes.Gap(l.host.BroadcastTime(size), l.crowd()+1)
}

func (l *Endpoint) jitter(d time.Duration) time.Duration {
	return time.Duration(l.random.Uint64() % uint64(d))
}

// wakeBulk sees to it that a bulk challenge follows. The wait gathers work, and parts those who heard one frame.
func (l *Endpoint) wakeBulk() {
	if r := &l.bulk; !r.timer.Pending() {
		r.timer.After(l.rideWait() + l.jitter(2*l.callGap(0)))
	}
}

// enrol has p's challenge go out with a bulk challenge.
func (l *Endpoint) enrol(p *peer) {
	l.setCalled(p.challenge, true)
	p.challenge.timer.Stop()
	if !p.enrolled {
		p.enrolled, l.bulk.toCall = true, append(l.bulk.toCall, p)
	}
	l.wakeBulk()
}

func (l *Endpoint) setCalled(c *challenge, called bool) {
	if c.called {
		l.bulk.called--
	}
	c.called = called
	if called {
		l.bulk.called++
	}
}

func (l *Endpoint) sendBulk() {
	r, now := &l.bulk, l.clock.Now()
	// The crowd may have grown since the timer was set.
	if next := r.last.Add(l.callGap(r.lastSize)); now < next {
		r.timer.At(next.Add(l.jitter(l.callGap(0))))
		return
	}
	text := l.composeBulk(0)
	if text != nil {
		frame := l.seal(nil, formBulk, wire.BroadcastAddr, text)
		l.host.Handshake(wire.BroadcastAddr, frame)
	}
}

func (r *bulk) waiting() bool { return len(r.toCall)+len(r.toAnswer) > 0 }

// composeBulk returns the text of a bulk challenge that leaves now in front of some bytes, or nil if there is none to send.
func (l *Endpoint) composeBulk(beside int) []byte {
	r := &l.bulk
	room := r.size - MaxOverhead - wire.BulkChallengeSize - beside
	if room < 2*wire.EchoSize || l.clock.Now() < r.last.Add(l.callGap(r.lastSize)) {
		return nil
	}
	var m wire.BulkChallenge
	l.addCalls(&m, min(room/2/wire.CallSignSize, math.MaxUint8))
	l.addEchoes(&m, (room-len(m.Called)*wire.CallSignSize)/wire.EchoSize)
	r.timer.Stop()
	if r.waiting() {
		l.wakeBulk()
	}
	if len(m.Called)+len(m.Echoes) == 0 {
		return nil
	}
	text := m.Append(nil)
	r.last, r.lastSize = l.clock.Now(), len(text)+MaxOverhead
	return text
}

func (l *Endpoint) addCalls(m *wire.BulkChallenge, most int) {
	r, now := &l.bulk, l.clock.Now()
	// The peers may each have as much to say as this node has, and must wait their turns.
	patience := retryAfter + l.rideWait() + 2*l.callGap(r.called*(wire.CallSignSize+wire.EchoSize))
	for ; len(r.toCall) > 0 && len(m.Called) < most; r.toCall = r.toCall[1:] {
		p := r.toCall[0]
		p.enrolled = false
		if p.challenge != nil && p.challenge.called {
			m.Called = append(m.Called, p.id.CallSign())
			p.challenge.sent++
			p.challenge.timer.After(patience * time.Duration(p.challenge.sent))
		}
	}
	if len(m.Called) > 0 {
		c := call{l.newQuestion(), max(now.Add(-maxFrameAge), l.amnesia)}
		r.calls = append(r.calls[max(0, len(r.calls)+1-maxCalls):], c)
		m.Nonce, m.Age = c.nonce, now.Sub(c.horizon)
	}
}

// addEchoes gives one floor for all, that of the latest horizon: a higher floor is always safe.
func (l *Endpoint) addEchoes(m *wire.BulkChallenge, most int) {
	r, horizon := &l.bulk, clock.Time(math.MinInt64)
	for ; len(r.toAnswer) > 0 && len(m.Echoes) < most; r.toAnswer = r.toAnswer[1:] {
		p := r.toAnswer[0]
		m.Echoes, horizon = append(m.Echoes, p.debt.nonce), max(horizon, p.debt.horizon)
		p.debt = nil
	}
	l.rollOver() // the floor must be of the session that will carry it
	m.Floor = l.history.floor(horizon, l.next)
}

// onBulk acts on an authentic bulk challenge, and on any frame that it rides on. The peer may be nil.
func (l *Endpoint) onBulk(p *peer, f *frame, plain, data []byte, waited bool) {
	m := &l.bulk.heard
	rider, err := m.Parse(plain)
	if err != nil {
		l.host.Reject(f.from, drop.Malformed)
		return
	}
	if waited {
		l.onText(p, f, rider, data, true)
		return
	}
	// Releasing the held frames uses both buffers.
	rider, nonce, age, called := slices.Clone(rider), m.Nonce, m.Age, slices.Contains(m.Called, l.self.CallSign())
	s := l.verified(p, f.session)
	if c, ok := l.answered(p, m); ok {
		l.witness(p, f.session, c.question)
		// An answer that is older than the present session's proof may be from before a restart.
		if p.challenge != nil && (p.current == nil || c.question == p.challenge.question || c.drawn > p.replaced) {
			s = l.onCallProof(p, s, f.session, m.Floor)
		}
	}
	fresh := s.accept(f, l.clock.Now())
	switch {
	case s != nil && !fresh:
		l.host.Reject(f.from, drop.Replayed)
		return
	case s != nil && len(rider) > 0:
		l.host.Accept(f.from, f.to, rider)
	case s == nil && len(rider) > 0:
		l.hold(l.suspect(p, f, false), f, data, false)
	case s == nil:
		l.suspect(p, f, false)
	}
	if called {
		l.owe(l.peers[f.from], nonce, age, fresh)
	}
}

// owe has a bulk challenge answer a challenge from p, which is nil if there was no room for it.
func (l *Endpoint) owe(p *peer, nonce uint64, age time.Duration, fresh bool) {
	if p == nil || p.debt != nil && p.debt.fresh && !fresh {
		return
	}
	if p.debt == nil {
		if len(l.bulk.toAnswer) >= maxPeers {
			return
		}
		l.bulk.toAnswer = append(l.bulk.toAnswer, p)
	}
	p.debt = &debt{nonce, l.clock.Now().Add(-age), fresh}
	l.wakeBulk()
}

// answered returns the question to p that m echoes. A bulk challenge is void once
// a session is forgotten whose frames it would reach back to.
func (l *Endpoint) answered(p *peer, m *wire.BulkChallenge) (call, bool) {
	if p == nil {
		return call{}, false
	}
	if c := p.challenge; c != nil && slices.Contains(m.Echoes, c.nonce) {
		return call{c.question, c.horizon}, true
	}
	for _, c := range slices.Backward(l.bulk.calls) {
		if l.clock.Since(c.drawn) < callLifetime && c.horizon >= l.amnesia && slices.Contains(m.Echoes, c.nonce) {
			return c, true
		}
	}
	return call{}, false
}

// onCallProof ends a challenge that a bulk challenge answered from session s, or from a new one.
func (l *Endpoint) onCallProof(p *peer, s *session, id sessionID, floor counters) *session {
	s, held := l.settle(p, s, id, floor)
	l.release(p, held, func(f *frame) bool { return f.session == id && f.counter < floor[castOf(f.to)] })
	return s
}

// release reads the frames that waited for a proof. Those that it came too late for are no sign of a replay.
func (l *Endpoint) release(p *peer, held []heldFrame, tooOld func(*frame) bool) {
	for _, h := range held {
		if f := (frame{to: h.to}); f.parse(h.data) == drop.None && tooOld(&f) {
			l.host.Reject(p.id, drop.Unverified)
		} else {
			l.receive(p.id, h.to, h.data, true)
		}
	}
}
