package seal

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	maxFrameAge = 2 * time.Second // of a held frame, when it set off the challenge
	giveUpAfter = 3 * time.Second // from the first try to giving up
	maxTries    = 7
	retryAfter  = 120 * time.Millisecond // and a little longer each time

	// After a challenge that failed or was needless the peer gets a rest, which
	// doubles while it stays deaf, as it does on a one-way link.
	minRest = 500 * time.Millisecond
	maxRest = 8 * time.Second

	maxHeldPerPeer = 64        // frames
	maxHeld        = 256 << 10 // bytes of authentic frames
	maxHeldBlind   = 32 << 10  // bytes of frames that anybody could have made
	heldCost       = 64        // bytes charged for keeping a frame, beside its own
)

// Each kind of handshake frame has its own ration, so that using up one leaves
// the others. Together they keep far fewer than maxPeers challenges open.
var (
	blindChallenges = table.Bucket{Burst: 16, Every: 500 * time.Millisecond} // set off by frames that did not open
	allChallenges   = table.Bucket{Burst: 256, Every: 40 * time.Millisecond} // set off by authentic frames
	allAnswers      = table.Bucket{Burst: 256, Every: 40 * time.Millisecond} // to unverified challengers
	peerAnswers     = table.Bucket{Burst: maxTries, Every: time.Second}
)

// A challenge asks a peer, not a session, to prove itself. Whichever session
// answers is the live one, so replays of old sessions displace nothing.
type challenge struct {
	question
	horizon     clock.Time // frames sealed before this are refused
	deadline    clock.Time // zero until the first try
	sent, tries int
	patient     bool // no traffic waits for it
	called      bool // it goes by bulk challenge, and its own nonce waits
	timer       *clock.Timer
	held        []heldFrame
	blind       int // how many of held
}

type heldFrame struct {
	to    wire.Addr
	blind bool
	data  []byte
}

// suspect sees to it that the sender of an authentic, unverified frame is
// challenged, and returns the challenge unless that cannot be soon. If it is not
// urgent, the challenge may wait for a bulk challenge.
func (l *Endpoint) suspect(p *peer, f *frame, urgent bool) *challenge {
	now := l.clock.Now()
	start := now
	if p != nil {
		if p.claim != f.session || f.to != wire.BroadcastAddr {
			p.failures = 0 // it has restarted, or it hears us
		}
		p.claim, p.claimed = f.session, now
		if c := p.challenge; c != nil {
			tries := max(1, maxTries>>p.failures)
			more := tries > c.tries
			c.tries = max(c.tries, tries)
			c.patient = c.patient && !urgent
			if c.called && urgent {
				l.ask(p, handshake{})
			} else if more && !c.called {
				c.timer.Within(retryAfter)
			}
			return c
		}
		start = max(now, p.rested.Add(min(minRest<<p.failures, maxRest)))
	}
	if start.Sub(now) > minRest || !urgent && l.bulk.called >= maxCalled || !l.challenges.Allows(now) {
		return nil
	}
	l.challenges.Spend(now, 1)
	if p == nil {
		p = l.add(f.from)
		p.claim, p.claimed = f.session, now
	}
	c := l.newChallenge(p)
	c.tries = max(1, maxTries>>p.failures)
	c.patient = !urgent
	if !urgent && (l.crowded() || l.rideWait() > 0 && f.counter >= justStarted || !l.bulk.singles.Allows(now)) {
		l.enrol(p)
		return c
	}
	if !urgent {
		l.bulk.singles.Spend(now, 1)
	}
	if start > now {
		c.timer.At(start)
	} else {
		l.ask(p, handshake{})
	}
	return c
}

// probe challenges the sender of a short frame that did not open, in case it
// takes us to know a session that we lost in a restart. Anybody can send such
// a frame, so each try is paid for from a small ration.
func (l *Endpoint) probe(p *peer, from wire.Addr) *challenge {
	if p != nil && p.challenge != nil {
		c := p.challenge
		if !c.called && c.sent == c.tries && c.tries < maxTries && l.probes.Allows(l.clock.Now()) {
			l.probes.Spend(l.clock.Now(), 1)
			c.tries++
			c.timer.Within(retryAfter)
		}
		return c
	}
	if p != nil && l.clock.Since(p.rested) < minRest || !l.probes.Allows(l.clock.Now()) {
		return nil
	}
	l.probes.Spend(l.clock.Now(), 1)
	if p == nil {
		p = l.add(from)
	}
	l.newChallenge(p).tries = 1
	l.ask(p, handshake{})
	return p.challenge
}

func (l *Endpoint) newChallenge(p *peer) *challenge {
	p.challenge = &challenge{
		question: l.newQuestion(),
		horizon:  l.clock.Now().Add(-maxFrameAge),
		timer:    l.clock.NewTimer(func() { l.retry(p) }),
	}
	return p.challenge
}

// ask sends p's challenge along with whatever h holds.
func (l *Endpoint) ask(p *peer, h handshake) {
	c, now := p.challenge, l.clock.Now()
	if c.called {
		l.setCalled(c, false)
		c.patient, c.deadline = false, 0
		c.sent, c.horizon = 0, max(c.horizon, now.Add(-maxFrameAge))
	}
	if c.deadline == 0 {
		c.deadline = now.Add(giveUpAfter)
	}
	c.sent++
	next := c.deadline
	if c.sent < c.tries {
		// Jitter parts the neighbours that all heard the same first frame.
		next = min(next, now.Add(retryAfter*time.Duration(c.sent+1)/2+l.jitter(retryAfter)))
	}
	c.timer.At(next)
	h.asks, h.nonce, h.age = true, c.nonce, now.Sub(max(c.horizon, l.amnesia))
	l.send(p.id, h)
}

func (l *Endpoint) retry(p *peer) {
	c := p.challenge
	if c.sent < min(c.tries, callTries) && (c.called || c.patient && l.crowded()) {
		l.enrol(p)
		return
	}
	// The MAC has retried already. Where nothing waits and others are about, more tries only cost air.
	if !c.called && c.patient && c.sent > 0 && l.clock.Now() < c.deadline && l.crowd() >= fewNeighbors/2 {
		c.timer.At(c.deadline)
		return
	}
	if !c.called && (c.deadline == 0 || l.clock.Now() < c.deadline) {
		l.ask(p, handshake{})
		return
	}
	p.rested, p.failures = l.clock.Now(), min(p.failures+1, 8)
	for range l.endChallenge(p) {
		l.host.Reject(p.id, drop.Unverified)
	}
	if p.current == nil && p.claim == 0 {
		l.remove(p) // nothing authentic ever came from this address
	}
}

// endChallenge returns the frames that waited for it.
func (l *Endpoint) endChallenge(p *peer) []heldFrame {
	c := p.challenge
	p.challenge, p.lastAsked = nil, c.question
	c.timer.Stop()
	l.setCalled(c, false)
	for _, frame := range c.held {
		*l.heldBytes(frame.blind) -= len(frame.data) + heldCost
	}
	return c.held
}

// hold keeps a copy of a frame until c, which may be nil, ends.
func (l *Endpoint) hold(c *challenge, f *frame, data []byte, blind bool) {
	if c == nil {
		l.host.Reject(f.from, drop.Unverified)
		return
	}
	count, limit, bytes := len(c.held)-c.blind, maxHeld, l.heldBytes(blind)
	if blind {
		count, limit = c.blind, maxHeldBlind
	}
	if count >= maxHeldPerPeer || *bytes+len(data)+heldCost > limit {
		l.host.Reject(f.from, drop.Unverified)
		return
	}
	if blind {
		c.blind++
	}
	*bytes += len(data) + heldCost
	c.held = append(c.held, heldFrame{f.to, blind, slices.Clone(data)})
}

func (l *Endpoint) heldBytes(blind bool) *int {
	if blind {
		return &l.heldBlind
	}
	return &l.held
}
