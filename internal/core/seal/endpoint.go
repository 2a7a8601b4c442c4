// Package seal encrypts and authenticates the frames between neighbours, and
// refuses replays with no help from a wall clock or a disk.
//
// Each run of a node is a session with a random id, which counts its frames.
// As in RFC 8967, a receiver trusts a session once it has answered a
// challenge. Frames wait for the answer, which says from which counter on they
// are young enough that the receiver cannot have had them before.
package seal

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// A peer that is silent for longer may have restarted, so it is told our session again.
	shortFormFor = 10 * time.Second
	// When a peer's frames have not opened for this long, it has moved to a key that we lack.
	forgedFor = 30 * time.Second
)

// A Host takes what an Endpoint puts out, during Open or from a timer. Slices are
// borrowed until the call returns. It may call any method of the Endpoint but Open.
type Host interface {
	// Handshake transmits a frame that is ready for the link, to a neighbour or to wire.BroadcastAddr.
	Handshake(to wire.Addr, frame []byte)
	// Accept takes the text of an authentic, fresh frame. In an open mesh the
	// text may end in Ethernet's padding, and is part of the frame given to Open.
	Accept(from, to wire.Addr, plain []byte)
	// Reject counts a dropped frame.
	Reject(from wire.Addr, reason drop.Reason)
	// BroadcastTime returns how long a broadcast of some bytes holds the air.
	BroadcastTime(size int) time.Duration
	// Twins tells that two running nodes have one address, which may be ours.
	Twins(id wire.Addr)
}

// An Endpoint is one node's end of the radio.
type Endpoint struct {
	clock  *clock.Clock
	self   wire.Addr
	host   Host
	keys   keyring
	random *rand.ChaCha8

	session sessionID
	next    counters
	history history

	peers   map[wire.Addr]*peer
	swept   clock.Time
	amnesia clock.Time // frames sealed up to this time may have been accepted and forgotten
	plain   []byte

	namesake namesake
	bulk     bulk

	held, heldBlind             int // bytes
	challenges, probes, answers table.Bucket
}

// New starts a session at the clock's present time. With no keys the mesh is
// open: frames get a one-byte header and no protection.
func New(c *clock.Clock, self wire.Addr, keys []Key, entropy io.Reader, h Host) (*Endpoint, error) {
	if entropy == nil {
		return nil, errors.New("seal: no source of entropy")
	}
	var seed [32]byte
	if _, err := io.ReadFull(entropy, seed[:]); err != nil {
		return nil, fmt.Errorf("draw a session id: %w", err)
	}
	l := &Endpoint{clock: c, self: self, host: h, random: rand.NewChaCha8(seed), peers: map[wire.Addr]*peer{}, amnesia: c.Now()}
	l.session = sessionID(l.random.Uint64())
	l.bulk = bulk{size: maxCallSize, singles: singleChallenges, timer: c.NewTimer(l.sendBulk)}
	l.namesake = namesake{challenges: twinChallenges, answers: twinAnswers}
	l.challenges, l.probes, l.answers = allChallenges, blindChallenges, allAnswers
	l.SetKeys(keys)
	return l, nil
}

// SetKeys changes the keys: the first seals, and all open. Sessions and replay
// windows go on. An empty list is ignored, so no slip can open a keyed mesh.
func (l *Endpoint) SetKeys(keys []Key) {
	if len(keys) > 0 {
		l.keys.set(keys)
	}
}

func (l *Endpoint) open() bool { return len(l.keys.ciphers) == 0 }

// Overhead returns what Seal would add now. A frame that stays below 46 bytes
// gets one more.
func (l *Endpoint) Overhead(to wire.Addr) int {
	if l.open() {
		return openOverhead
	}
	return l.formFor(to).overhead()
}

func (l *Endpoint) formFor(to wire.Addr) form {
	// A peer that answered our challenge has seen our session.
	if p := l.peers[to]; p.heardWithin(l.clock, shortFormFor) && p.challenge == nil {
		return formShort
	}
	return formLong
}

// Seal appends a frame to dst, whose spare room must not overlap plain.
func (l *Endpoint) Seal(dst []byte, to wire.Addr, plain []byte) []byte {
	if l.open() {
		return append(append(dst, firstByte(formOpen)), plain...)
	}
	if to == wire.BroadcastAddr && l.bulk.waiting() {
		text := l.composeBulk(len(plain))
		if text != nil {
			return l.seal(dst, formBulk, to, append(text, plain...))
		}
	}
	return l.seal(dst, l.formFor(to), to, plain)
}

func (l *Endpoint) seal(dst []byte, form form, to wire.Addr, plain []byte) []byte {
	l.rollOver()
	l.history.note(l.clock.Now(), l.next)
	counter := &l.next[castOf(to)]
	f := frame{from: l.self, to: to, form: form, session: l.session, counter: *counter}
	*counter++
	return l.keys.seal(dst, &f, plain)
}

// rollOver moves to the next session id before a counter wraps.
func (l *Endpoint) rollOver() {
	if max(l.next[unicast], l.next[broadcast]) == math.MaxUint32 {
		l.session++
		l.next, l.history = counters{}, history{}
	}
}

// Peek appends the text of a frame that Seal made. It refuses handshakes.
func (l *Endpoint) Peek(dst []byte, to wire.Addr, data []byte) ([]byte, bool) {
	if len(data) == 0 {
		return dst, false
	}
	if l.open() && data[0] == firstByte(formOpen) {
		return append(dst, data[1:]...), true
	}
	f := frame{from: l.self, to: to, session: l.session}
	if f.parse(data) != drop.None || f.form >= formHandshake {
		return dst, false
	}
	return l.keys.open(dst, &f)
}

// Open reads a frame, which it neither changes nor keeps. Unless the frame is a
// handshake, a bare bulk challenge or for another node, the Host gets one Accept or one Reject for it:
// now, or within seconds if the sender must be challenged first. A frame for
// another node is accepted if that needs no challenge, and is never rejected.
//
// Open reports whether it could read a frame for this node. The lack of a Reject
// does not tell that, because frames that anybody could have made are held too.
func (l *Endpoint) Open(from, to wire.Addr, data []byte) (readable bool) {
	switch {
	case to != l.self && to != wire.BroadcastAddr:
		l.overhear(from, to, data)
	case len(data) == 0 || !from.Unicast():
		l.host.Reject(from, drop.Malformed)
	case data[0]>>4 != version:
		l.host.Reject(from, drop.Version)
	case !l.open():
		return l.receive(from, to, data, false)
	case data[0] != firstByte(formOpen):
		l.host.Reject(from, drop.WrongKey)
	case from == l.self:
		l.host.Reject(from, drop.Duplicate)
		l.host.Twins(from)
	default:
		l.host.Accept(from, to, data[1:])
		return true
	}
	return false
}

// overhear serves the papers' promiscuous radios. All of a sender's unicasts
// share one counter, so one window covers them whoever they are for.
func (l *Endpoint) overhear(from, to wire.Addr, data []byte) {
	if len(data) == 0 || data[0]>>4 != version || from == l.self || !from.Unicast() {
		return
	}
	if l.open() {
		if data[0] == firstByte(formOpen) {
			l.host.Accept(from, to, data[1:])
		}
		return
	}
	f, p := frame{from: from, to: to}, l.find(from)
	if p == nil || f.parse(data) != drop.None || f.form == formHandshake {
		return
	}
	plain, ok := l.decrypt(p, &f)
	if !ok {
		return
	}
	fresh := l.verified(p, f.session).accept(&f, l.clock.Now())
	if fresh {
		l.host.Accept(from, to, plain)
	}
}

// receive reads a sealed frame. One that has waited for a proof is not held again.
func (l *Endpoint) receive(from, to wire.Addr, data []byte, waited bool) (readable bool) {
	f := frame{from: from, to: to}
	if reason := f.parse(data); reason != drop.None {
		l.host.Reject(from, reason)
		return false
	}
	p := l.find(from)
	plain, ok := l.decrypt(p, &f)
	switch {
	case !ok:
		l.onUnreadable(p, &f, data, waited)
	case from == l.self && f.session == l.session:
		l.host.Reject(from, drop.Replayed)
	case from == l.self:
		l.onNamesake(&f, plain)
	case f.form == formHandshake:
		l.onHandshake(p, &f, plain)
	case f.form == formBulk:
		l.onBulk(p, &f, plain, data, waited)
	default:
		l.onText(p, &f, plain, data, waited)
	}
	return ok
}

// onText accepts an authentic frame if it is fresh, and holds it if that is not known yet. The peer may be nil.
func (l *Endpoint) onText(p *peer, f *frame, plain, data []byte, waited bool) {
	s := l.verified(p, f.session)
	fresh := s.accept(f, l.clock.Now())
	switch {
	case fresh:
		l.host.Accept(f.from, f.to, plain)
	case s != nil || waited:
		l.host.Reject(f.from, drop.Replayed)
	default:
		l.hold(l.suspect(p, f, f.to != wire.BroadcastAddr), f, data, false)
	}
}

// decrypt opens f into the Endpoint's buffer, and finds the session of a short frame.
func (l *Endpoint) decrypt(p *peer, f *frame) ([]byte, bool) {
	l.plain = slices.Grow(l.plain[:0], len(f.body))
	if f.form != formShort {
		return l.keys.open(l.plain, f)
	}
	if p == nil {
		return nil, false
	}
	ids := make([]sessionID, 0, 4)
	if p.current != nil {
		ids = append(ids, p.current.id, p.current.id+1)
	}
	if p.previous != nil {
		ids = append(ids, p.previous.id)
	}
	if p.claim != 0 && !slices.Contains(ids, p.claim) {
		ids = append(ids, p.claim)
	}
	for _, f.session = range ids {
		if plain, ok := l.keys.open(l.plain, f); ok {
			return plain, true
		}
	}
	return nil, false
}

func (l *Endpoint) onUnreadable(p *peer, f *frame, data []byte, waited bool) {
	known := p.heardWithin(l.clock, forgedFor)
	switch {
	case f.form != formShort && known && f.session == p.current.id:
		l.host.Reject(f.from, drop.Forged)
	case f.form != formShort:
		l.host.Reject(f.from, drop.WrongKey)
	case waited || f.from == l.self:
		// Of an earlier session or made up: there is no telling which.
		l.host.Reject(f.from, drop.Unverified)
	case known:
		l.probe(p, f.from)
		l.host.Reject(f.from, drop.Forged)
	default:
		l.hold(l.probe(p, f.from), f, data, true)
	}
}
