package seal

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/replay"
	"terminode/internal/base/table"
	"terminode/internal/wire"
)

const (
	maxPeers = 1024

	peerLifetime  = 10 * time.Minute // of a silent session, so that nodes which meet again need no handshake
	sessionGrace  = 10 * time.Second // for which a replaced session's frames may still arrive
	sweepInterval = time.Minute

	// The counters by which frames may be reordered. One serves all peers, and control frames overtake a queue of data.
	unicastSpan   = 960
	broadcastSpan = 192
)

// A session is one that its sender has proved to be live.
type session struct {
	id      sessionID
	heard   clock.Time // when a frame was last accepted
	windows [2]replay.Window
}

func newSession(id sessionID, floor counters, now clock.Time) *session {
	s := &session{id: id, heard: now}
	s.windows[unicast] = replay.New(uint64(floor[unicast]), unicastSpan)
	s.windows[broadcast] = replay.New(uint64(floor[broadcast]), broadcastSpan)
	return s
}

// accept reports whether a frame is new in s, and remembers it. A nil session accepts nothing.
func (s *session) accept(f *frame, now clock.Time) bool {
	if s == nil {
		return false
	}
	fresh := s.windows[castOf(f.to)].Accept(uint64(f.counter))
	if fresh {
		s.heard = now
	}
	return fresh
}

// A peer is a node that is verified, or that has been challenged.
type peer struct {
	id                wire.Addr
	failures          uint8 // challenges in a row that claim did not answer
	current, previous *session
	replaced          clock.Time // when current was installed
	challenge         *challenge

	claim   sessionID    // of the latest authentic frame that was not verified
	claimed clock.Time   // when that came
	rested  clock.Time   // when the last challenge failed or proved needless
	answers table.Bucket // of replies to challenges that may be replays

	enrolled bool  // in bulk.toCall
	debt     *debt // while in bulk.toAnswer

	lastAsked question // of the challenge that ended last
	lives     []lifespan
}

// heardWithin reports whether p, which may be nil, is verified and lately heard.
func (p *peer) heardWithin(c *clock.Clock, d time.Duration) bool {
	return p != nil && p.current != nil && c.Since(p.current.heard) < d
}

// lastUse orders peers for eviction. Verified ones outlast the rest.
func (p *peer) lastUse() clock.Time {
	if p.current != nil {
		return p.current.heard
	}
	return p.rested.Add(sweepInterval - peerLifetime)
}

// find returns the peer, without its expired sessions, or nil.
func (l *Endpoint) find(id wire.Addr) *peer {
	p := l.peers[id]
	if p == nil {
		return nil
	}
	if p.previous != nil && l.clock.Since(p.replaced) > sessionGrace {
		l.forget(p, &p.previous)
	}
	if p.current != nil && l.clock.Since(p.current.heard) > peerLifetime {
		l.forget(p, &p.current)
	}
	return p
}

// verified returns the session of p that has this id, or nil. The id after the
// current one is where the sender goes when its counters run out. All of that
// session is younger than the proof of the current one, so it needs none.
func (l *Endpoint) verified(p *peer, id sessionID) *session {
	switch {
	case p == nil || p.current == nil:
		return nil
	case id == p.current.id:
		return p.current
	case p.previous != nil && id == p.previous.id:
		return p.previous
	case id == p.current.id+1:
		return l.install(p, id, counters{})
	}
	return nil
}

func (l *Endpoint) install(p *peer, id sessionID, floor counters) *session {
	l.forget(p, &p.previous)
	p.previous, p.replaced = p.current, l.clock.Now()
	p.current = newSession(id, floor, l.clock.Now())
	return p.current
}

// forget drops a session's windows. No later proof may reach back to the
// frames that they stood for, so a challenge that is already out is void.
func (l *Endpoint) forget(p *peer, s **session) {
	if *s == nil {
		return
	}
	l.amnesia = max(l.amnesia, (*s).heard)
	if c := p.challenge; c != nil && c.horizon < (*s).heard {
		c.question = l.newQuestion()
	}
	*s = nil
}

// add makes room for a new peer. Challenges are rationed so that they cannot
// fill the table, and nothing here depends on the order of the map.
func (l *Endpoint) add(id wire.Addr) *peer {
	if l.clock.Since(l.swept) >= sweepInterval || len(l.peers) >= maxPeers {
		l.swept = l.clock.Now()
		var oldest *peer
		for _, p := range l.peers {
			switch {
			case p.challenge != nil:
			case l.clock.Since(p.lastUse()) > peerLifetime:
				l.remove(p)
			case oldest == nil || p.lastUse() < oldest.lastUse() || p.lastUse() == oldest.lastUse() && p.id.Compare(oldest.id) < 0:
				oldest = p
			}
		}
		if len(l.peers) >= maxPeers && oldest != nil {
			l.remove(oldest)
		}
	}
	p := &peer{id: id, answers: peerAnswers, rested: l.clock.Now().Add(-maxRest)}
	l.peers[id] = p
	l.bulk.crowd++
	l.bulk.newcomers++
	return p
}

func (l *Endpoint) remove(p *peer) {
	l.forget(p, &p.previous)
	l.forget(p, &p.current)
	delete(l.peers, p.id)
}
