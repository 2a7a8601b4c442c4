package records

import (
	"encoding/binary"
	"fmt"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/store"
	"terminode/internal/wire"
)

// On disk a record has, in place of its age, the time of its birth on a clock that counts the seconds
// for which the node has ever run. So the records grow older by the writing of one number.
//
//	clock:  seconds
//	record: kind, version, birth, lifetime in seconds, all as varints; the owner; then the body
const (
	prefix   = "records/"
	clockKey = "records-clock"
	// clockEvery is how much of their age the records may lose in a power cut.
	clockEvery = time.Hour
	// clockStep is the same for a stop, or for a power cut after another write.
	clockStep = time.Minute
)

type disk struct {
	origin  clock.Time // when the stored clock stood at zero, by this run's
	clocked clock.Time // when it was last stored
	unsaved map[key]bool
	tick    *clock.Timer
}

func (s *Store) load(stored store.Image) {
	n := s.node
	ran, _ := binary.Varint(stored[clockKey])
	s.disk = disk{origin: n.Now().Add(-time.Duration(ran) * time.Second), clocked: n.Now(), unsaved: map[key]bool{}}
	s.tick = n.NewTimer(func() { n.Changed(store.Routine) })
	n.Saving.On(s.save)
	for _, value := range stored.Under(prefix) {
		r := wire.NewReader(value)
		record := wire.Record{Kind: wire.RecordKind(r.Varint()), Version: uint32(r.Varint())}
		record.Age, record.Lifetime = time.Duration(ran-r.Varint())*time.Second, time.Duration(r.Varint())*time.Second
		record.Owner, record.Body = r.ID(), r.Rest()
		if r.Err() == nil {
			s.entries = append(s.entries, s.newEntry(&record)) // the keys sort as the entries do
		}
	}
	if len(s.entries) > 0 {
		s.expiry.After(0)
		s.tick.After(clockEvery)
		s.disagree()
	}
}

func (s *Store) unsave(k key) {
	s.unsaved[k] = true
	s.node.Changed(store.Routine)
}

func (s *Store) save(b store.Batch) {
	n := s.node
	if len(s.unsaved) == 0 && (len(s.entries) == 0 || n.Since(s.clocked) < clockStep) {
		return
	}
	seconds := func(t clock.Time) int64 { return int64(t.Sub(s.origin) / time.Second) }
	b[clockKey], s.clocked = binary.AppendVarint(nil, seconds(n.Now())), n.Now()
	s.tick.After(clockEvery)
	for k := range s.unsaved {
		var value []byte
		if i, found := s.search(k); found {
			e := s.entries[i]
			for _, x := range []int64{int64(e.kind), int64(e.version), seconds(e.born), int64(e.lifetime / time.Second)} {
				value = binary.AppendVarint(value, x)
			}
			value = append(append(value, e.owner[:]...), e.body...)
		}
		b[fmt.Sprintf("%s%04x/%x", prefix, k.kind, k.owner[:])] = value
	}
	clear(s.unsaved)
}
