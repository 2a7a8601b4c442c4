package seal

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
)

// maxLives is how many of a peer's sessions are remembered for telling twins from restarts.
const maxLives = 4

var (
	twinChallenges = table.Bucket{Burst: 3, Every: 5 * time.Second}
	twinAnswers    = table.Bucket{Burst: maxTries, Every: time.Second}
)

// A question is a nonce, and when it was drawn. Whoever echoes it was running after that time.
type question struct {
	nonce uint64
	drawn clock.Time
}

func (l *Endpoint) newQuestion() question { return question{l.random.Uint64(), l.clock.Now()} }

func (q question) echoedBy(h *handshake) bool { return h.replies && q.nonce != 0 && h.echo == q.nonce }

// A lifespan is a time that a session is known to have run for: it began before
// from, and had not ended at until.
type lifespan struct {
	session     sessionID
	from, until clock.Time
}

// witness records that one of p's sessions answered q. A node that restarts
// runs its sessions one after another, so two whose lives overlap are two nodes.
func (l *Endpoint) witness(p *peer, session sessionID, q question) {
	i := slices.IndexFunc(p.lives, func(s lifespan) bool { return s.session == session })
	if i < 0 {
		p.lives = append(p.lives[max(0, len(p.lives)+1-maxLives):], lifespan{session: session, from: l.clock.Now()})
		i = len(p.lives) - 1
	}
	this := &p.lives[i]
	if q.drawn <= this.until {
		return
	}
	this.until = q.drawn
	if slices.ContainsFunc(p.lives, func(s lifespan) bool { return s != *this && s.from < this.until && this.from < s.until }) {
		l.host.Twins(p.id)
	}
}

// namesake is this node's dealings with whoever else uses its address.
type namesake struct {
	asked               question
	challenges, answers table.Bucket
}

// onNamesake takes an authentic frame from our address and another session. It
// may be a recording of an earlier run, so only an answer to a challenge counts.
func (l *Endpoint) onNamesake(f *frame, plain []byte) {
	l.host.Reject(f.from, drop.Duplicate)
	var heard, say handshake
	if f.form == formHandshake && !heard.parse(plain) {
		return
	}
	t, now := &l.namesake, l.clock.Now()
	if heard.asks && t.answers.Allows(now) {
		t.answers.Spend(now, 1)
		say = l.replyTo(&heard)
	}
	if t.asked.echoedBy(&heard) {
		t.asked = question{}
		l.host.Twins(l.self)
	} else if t.challenges.Allows(now) {
		t.challenges.Spend(now, 1)
		t.asked = l.newQuestion()
		say.asks, say.nonce = true, t.asked.nonce
	}
	if say.asks || say.replies {
		l.send(l.self, say)
	}
}
