package seal

import (
	"encoding/binary"
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A handshake holds a reply, a challenge or both, so that two nodes verify
// each other in three frames.
type handshake struct {
	replies bool
	echo    uint64   // the nonce of the challenge that is answered
	floor   counters // from which on the sender's frames are as young as was asked

	asks  bool
	nonce uint64
	age   time.Duration // of the oldest frame that the challenger will take
}

const (
	repliesFlag, replySize  = 0x01, 16
	asksFlag, challengeSize = 0x02, 10
)

func (h *handshake) append(b []byte) []byte {
	flags := len(b)
	b = append(b, 0)
	if h.replies {
		b[flags] |= repliesFlag
		b = binary.BigEndian.AppendUint64(b, h.echo)
		b = binary.BigEndian.AppendUint32(b, h.floor[unicast])
		b = binary.BigEndian.AppendUint32(b, h.floor[broadcast])
	}
	if h.asks {
		b[flags] |= asksFlag
		b = binary.BigEndian.AppendUint64(b, h.nonce)
		b = binary.BigEndian.AppendUint16(b, uint16(min(h.age.Milliseconds(), math.MaxUint16)))
	}
	return b
}

// parse ignores the flags and bytes that a later release may add.
func (h *handshake) parse(b []byte) bool {
	if len(b) == 0 {
		return false
	}
	h.replies, h.asks, b = b[0]&repliesFlag != 0, b[0]&asksFlag != 0, b[1:]
	if h.replies {
		if len(b) < replySize {
			return false
		}
		h.echo = binary.BigEndian.Uint64(b)
		h.floor = counters{binary.BigEndian.Uint32(b[8:]), binary.BigEndian.Uint32(b[12:])}
		b = b[replySize:]
	}
	if h.asks {
		if len(b) < challengeSize {
			return false
		}
		h.nonce = binary.BigEndian.Uint64(b)
		h.age = time.Duration(binary.BigEndian.Uint16(b[8:])) * time.Millisecond
	}
	return true
}

// onHandshake acts on an authentic handshake frame. The peer may be nil.
func (l *Endpoint) onHandshake(p *peer, f *frame, plain []byte) {
	var h handshake
	if !h.parse(plain) {
		l.host.Reject(f.from, drop.Malformed)
		return
	}
	s := l.verified(p, f.session)
	if p != nil && p.lastAsked.echoedBy(&h) {
		l.witness(p, f.session, p.lastAsked)
	}
	switch {
	case p != nil && p.challenge != nil && p.challenge.echoedBy(&h):
		l.onProof(p, s, f, &h)
	case s == nil:
		l.onUnverifiedHandshake(p, f, &h)
	default:
		l.onVerifiedHandshake(p, s, f, &h)
	}
}

func (l *Endpoint) onVerifiedHandshake(p *peer, s *session, f *frame, h *handshake) {
	fresh := s.accept(f, l.clock.Now())
	switch {
	case !fresh:
		l.host.Reject(f.from, drop.Replayed)
	case h.asks && l.crowded():
		l.owe(p, h.nonce, h.age, true)
	case h.asks:
		l.send(p.id, l.replyTo(h))
	}
}

// onProof ends a challenge that was answered from session s, or from a new one.
func (l *Endpoint) onProof(p *peer, s *session, f *frame, h *handshake) {
	l.witness(p, f.session, p.challenge.question)
	waitedLong := p.challenge.horizon > p.challenge.drawn.Add(-maxFrameAge) // it went in bulk at first
	s, held := l.settle(p, s, f.session, h.floor)
	// The reply goes first, so that the peer need not hold what the released frames make us send.
	if h.asks {
		l.send(p.id, l.replyTo(h))
	}
	l.release(p, held, func(old *frame) bool { return waitedLong && old.counter < h.floor[castOf(old.to)] })
	// Last, or the proof could push the held frames out of the window.
	s.accept(f, l.clock.Now())
}

// settle ends p's challenge with a proof from session s, or if that is nil from
// a new one. It returns the session and the frames that waited.
func (l *Endpoint) settle(p *peer, s *session, id sessionID, floor counters) (*session, []heldFrame) {
	held := l.endChallenge(p)
	p.failures = 0
	if s == nil {
		return l.install(p, id, floor), held
	}
	p.rested = l.clock.Now() // a replay or a forgery set the challenge off
	return s, held
}

// onUnverifiedHandshake answers within rations, since the frame may be a replay.
func (l *Endpoint) onUnverifiedHandshake(p *peer, f *frame, h *handshake) {
	now := l.clock.Now()
	if h.asks && l.crowded() {
		l.suspect(p, f, false)
		l.owe(l.peers[f.from], h.nonce, h.age, false)
		return
	}
	if !h.asks || p != nil && !p.answers.Allows(now) || !l.answers.Allows(now) {
		l.suspect(p, f, h.asks)
		l.host.Reject(f.from, drop.Unverified)
		return
	}
	l.answers.Spend(now, 1)
	if p == nil {
		p = l.add(f.from)
	} else {
		p.answers.Spend(now, 1)
	}
	p.claim, p.claimed, p.failures = f.session, now, 0
	if p.challenge == nil {
		l.newChallenge(p)
	}
	p.challenge.tries = maxTries
	l.ask(p, l.replyTo(h))
}

// replyTo answers a challenge. Any delay on the way here only raises the floor.
func (l *Endpoint) replyTo(h *handshake) handshake {
	l.rollOver() // the floor must be of the session that will carry it
	horizon := l.clock.Now() - clock.Time(h.age)
	return handshake{replies: true, echo: h.nonce, floor: l.history.floor(horizon, l.next)}
}

func (l *Endpoint) send(to wire.Addr, h handshake) {
	plain := h.append(make([]byte, 0, 1+replySize+challengeSize))
	l.host.Handshake(to, l.seal(make([]byte, 0, len(plain)+MaxOverhead), formHandshake, to, plain))
}
