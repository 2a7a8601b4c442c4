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
	// A node meets new neighbours by muster if it has manyNeighbors, or if fewNeighbors have come within
	// arrivalMemory. One by one they are better met by unicast, which the MAC retries.
	manyNeighbors = 48
	arrivalMemory = 2 * time.Second
	fewNeighbors  = 16
	crowdMemory   = 30 * time.Second

	maxCallSize = 1000
	maxCalled   = maxPeers / 2 // peers that are being called
	callTries   = 4
	// The nonces of the last maxCalls musters may be answered, each for callLifetime.
	maxCalls     = 16
	callLifetime = time.Minute
)

// singleChallenges are those that a broadcast sets off. The rest wait for a muster.
var singleChallenges = table.Bucket{Burst: 6, Every: 250 * time.Millisecond}

// A muster meets many neighbours in few frames: one broadcast challenges all that
// are unverified, and answers all that have challenged.
type muster struct {
	mode wire.Mode
	size int // of the largest frame

	timer    *clock.Timer
	last     clock.Time
	lastSize int

	toCall, toAnswer   []*peer // the longest waiting first
	called             int     // challenges that go by muster
	calls              []call
	singles, fallbacks table.Bucket

	crowd, newcomers, company int
	counted                   clock.Time
	heard                     wire.Muster // scratch
}

// A call is the question of one muster.
type call struct {
	question
	horizon clock.Time // frames sealed before this are refused
}

// A debt is a peer's challenge that waits for a muster.
type debt struct {
	nonce   uint64
	horizon clock.Time
	fresh   bool // it came in a verified session, so it is no replay
}

// Fit sets what musters need to know of the link: its MTU, and the mode that
// a frame must start with for release 1 to skip it without complaint.
func (l *Link) Fit(mode wire.Mode, mtu int) {
	l.muster.mode, l.muster.size = mode, min(mtu, maxCallSize)
}

// crowd returns how many nodes were heard lately, verified or not. Between counts, add keeps it up.
func (l *Link) crowd() int { return l.census().crowd }

// census counts the peers once a second.
func (l *Link) census() *muster {
	if r := &l.muster; l.clock.Since(r.counted) > time.Second {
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
	return &l.muster
}

func (l *Link) crowded() bool {
	return l.crowd() >= manyNeighbors || l.muster.newcomers >= fewNeighbors
}

// callGap is how long after a muster of some size the next may leave.
func (l *Link) callGap(size int) time.Duration { return budget.Handshakes.Gap(size, l.crowd()+1) }

func (l *Link) jitter(d time.Duration) time.Duration {
	return time.Duration(l.random.Uint64() % uint64(d))
}

// wakeMuster sees to it that a muster follows. The wait gathers work, and parts those who heard one frame.
func (l *Link) wakeMuster() {
	if r := &l.muster; !r.timer.Pending() {
		r.timer.After(l.jitter(2 * l.callGap(0)))
	}
}

// enrol has p's challenge go out with a muster.
func (l *Link) enrol(p *peer) {
	l.setCalled(p.challenge, true)
	p.challenge.timer.Stop()
	if !p.enrolled {
		p.enrolled, l.muster.toCall = true, append(l.muster.toCall, p)
	}
	l.wakeMuster()
}

func (l *Link) setCalled(c *challenge, called bool) {
	if c.called {
		l.muster.called--
	}
	if c.called = called; called {
		l.muster.called++
	}
}

// mayFallBack rations the challenges that go singly after a muster, by the crowd.
func (l *Link) mayFallBack() bool {
	l.muster.fallbacks.Burst, l.muster.fallbacks.Every = 2, l.callGap(maxCallSize)
	return l.muster.fallbacks.Take(l.clock.Now())
}

// callAgain follows a muster that p left unanswered, and reports whether there is a try left.
func (l *Link) callAgain(p *peer) bool {
	switch c := p.challenge; {
	case !p.knowsMusters && c.sent > 1 && l.mayFallBack():
		l.ask(p, handshake{}) // it may run release 1
	case c.sent < min(c.tries, callTries):
		l.enrol(p)
	default:
		return false
	}
	return true
}

func (l *Link) sendMuster() {
	r, now := &l.muster, l.clock.Now()
	// The crowd may have grown since the timer was set.
	if next := r.last.Add(l.callGap(r.lastSize)); now < next {
		r.timer.At(next.Add(l.jitter(l.callGap(0))))
		return
	}
	var m wire.Muster
	room := r.size - MaxOverhead - 1 - wire.MessageHeader - wire.MusterSize
	l.addCalls(&m, min(room/2/wire.CallSignSize, math.MaxUint8))
	l.addEchoes(&m, (room-len(m.Called)*wire.CallSignSize)/wire.EchoSize)
	if len(m.Called)+len(m.Echoes) == 0 {
		return
	}
	b, start := wire.NewFrame(nil, r.mode).Begin()
	frame := l.seal(nil, formLong, wire.BroadcastAddr, wire.End(m.Append(b), start, wire.TypeMuster))
	r.last, r.lastSize = now, len(frame)
	if len(r.toCall)+len(r.toAnswer) > 0 {
		l.wakeMuster()
	}
	l.host.Handshake(wire.BroadcastAddr, frame)
}

func (l *Link) addCalls(m *wire.Muster, most int) {
	r, now := &l.muster, l.clock.Now()
	// The peers may each have as much to say as this node has, and must wait their turns.
	patience := retryAfter + 2*l.callGap(r.called*(wire.CallSignSize+wire.EchoSize))
	for ; len(r.toCall) > 0 && len(m.Called) < most; r.toCall = r.toCall[1:] {
		p := r.toCall[0]
		if p.enrolled = false; p.challenge != nil && p.challenge.called {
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
func (l *Link) addEchoes(m *wire.Muster, most int) {
	r, horizon := &l.muster, clock.Time(math.MinInt64)
	for ; len(r.toAnswer) > 0 && len(m.Echoes) < most; r.toAnswer = r.toAnswer[1:] {
		p := r.toAnswer[0]
		m.Echoes, horizon = append(m.Echoes, p.debt.nonce), max(horizon, p.debt.horizon)
		p.debt = nil
	}
	l.rollOver() // the floor must be of the session that will carry it
	m.Floor = l.history.floor(horizon, l.next)
}

// musterIn returns the body of the muster that a text holds, if it does.
func musterIn(f *frame, plain []byte) ([]byte, bool) {
	if f.to != wire.BroadcastAddr {
		return nil, false
	}
	_, messages := wire.Frame(plain).Open()
	t, body, ok := messages.Next()
	return body, ok && t == wire.TypeMuster
}

// onMuster acts on an authentic muster. The peer may be nil.
func (l *Link) onMuster(p *peer, f *frame, body []byte) {
	m, now := &l.muster.heard, l.clock.Now()
	if m.Parse(body) != nil {
		l.host.Reject(f.from, drop.Malformed)
		return
	}
	s := l.verified(p, f.session)
	if c, ok := l.answered(p, m); ok {
		l.witness(p, f.session, c.question)
		// An answer that is older than the present session's proof may be from before a restart.
		if p.challenge != nil && (p.current == nil || c.question == p.challenge.question || c.drawn > p.replaced) {
			s = l.onCallProof(p, s, f.session, m.Floor)
		}
	}
	if s == nil {
		l.suspect(p, f, false)
	} else if !s.accept(f, now) {
		l.host.Reject(f.from, drop.Replayed)
		return
	}
	if p = l.peers[f.from]; p != nil {
		p.knowsMusters = true
	}
	if slices.Contains(m.Called, l.self.CallSign()) {
		l.owe(p, m.Nonce, m.Age, s != nil)
	}
}

// owe has a muster answer a challenge from p, which is nil if there was no room for it.
func (l *Link) owe(p *peer, nonce uint64, age time.Duration, fresh bool) {
	if p == nil || p.debt != nil && p.debt.fresh && !fresh {
		return
	}
	if p.debt == nil {
		if len(l.muster.toAnswer) >= maxPeers {
			return
		}
		l.muster.toAnswer = append(l.muster.toAnswer, p)
	}
	p.knowsMusters, p.debt = true, &debt{nonce, l.clock.Now().Add(-age), fresh}
	l.wakeMuster()
}

// answered returns the question to p that m echoes. A muster is void once
// a session is forgotten whose frames it would reach back to.
func (l *Link) answered(p *peer, m *wire.Muster) (call, bool) {
	if p == nil {
		return call{}, false
	}
	if c := p.challenge; c != nil && slices.Contains(m.Echoes, c.nonce) {
		return call{c.question, c.horizon}, true
	}
	for _, c := range slices.Backward(l.muster.calls) {
		if l.clock.Since(c.drawn) < callLifetime && c.horizon >= l.amnesia && slices.Contains(m.Echoes, c.nonce) {
			return c, true
		}
	}
	return call{}, false
}

// onCallProof ends a challenge that a muster answered from session s, or from a new one.
func (l *Link) onCallProof(p *peer, s *session, id sessionID, floor counters) *session {
	s, held := l.settle(p, s, id, floor)
	for _, h := range held {
		// The floor was set for many, so a frame below it is no sign of a replay.
		if f := (frame{to: h.to}); f.parse(h.data) == drop.None && f.session == id && f.counter < floor[castOf(h.to)] {
			l.host.Reject(p.id, drop.Unverified)
		} else {
			l.receive(p.id, h.to, h.data, true)
		}
	}
	return s
}
