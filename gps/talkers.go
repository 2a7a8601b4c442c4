package gps

import (
	"net/netip"
	"slices"
	"time"
)

const (
	maxTalkers = 32
	// burst is the longest that the datagrams of one batch, or of one short-lived socket, lie apart.
	burst = 500 * time.Millisecond
	// maxBatch bounds how much longer a fix lasts for having come in a batch.
	maxBatch = 30 * time.Second
)

// A talker is a socket that sends to the port. Each has its own stream, in which a sentence may span datagrams.
type talker struct {
	splitter
	address     netip.AddrPort
	first, last time.Time // when its datagrams came

	batchAt    time.Time     // when its latest batch began to arrive
	batchEpoch time.Duration // and that batch's first epoch
}

// succeeds reports whether t may be the program behind old, if that opens a socket each time it sends.
func (t *talker) succeeds(old *talker) bool {
	return t.address.Addr() == old.address.Addr() && old.last.Sub(old.first) < burst && !t.first.Before(old.last)
}

// batchLength returns the time that the reports which came together with this one cover.
func (t *talker) batchLength(now time.Time, epoch time.Duration) time.Duration {
	if epoch == noEpoch {
		return 0
	}
	if now.Sub(t.batchAt) >= burst {
		t.batchAt, t.batchEpoch = now, epoch
	}
	return epochsApart(t.batchEpoch, epoch, maxBatch)
}

// talkers sorts the datagrams of one port by sender, and keeps to the sender that has a fix.
type talkers struct {
	recent []*talker // the one heard last is at the end
	chosen *talker
	fixed  time.Time // when it last had a fix, plus the length of its batch
}

// feed calls found with the reports that count.
func (ts *talkers) feed(now time.Time, from netip.AddrPort, datagram []byte, found func(report)) {
	t := ts.find(now, from)
	t.last = now
	t.feed(datagram, func(sentence []byte) {
		r, ok := parseSentence(sentence)
		if !ok || !ts.takes(now, t, r) {
			return
		}
		ts.chosen, r.batch = t, t.batchLength(now, r.epoch)
		if r.valid {
			ts.fixed = now.Add(r.batch)
		}
		found(r)
	})
}

func (ts *talkers) takes(now time.Time, t *talker, r report) bool {
	switch {
	case ts.chosen == nil || t == ts.chosen:
		return true
	case r.valid:
		return t.succeeds(ts.chosen) || now.Sub(ts.fixed) >= 2*voidGrace
	}
	return now.Sub(ts.fixed) >= fixLifetime // another's lack of a fix ends none
}

// find returns the talker at an address, and forgets the longest silent one if there are too many.
func (ts *talkers) find(now time.Time, address netip.AddrPort) *talker {
	i := slices.IndexFunc(ts.recent, func(t *talker) bool { return t.address == address })
	if i >= 0 {
		t := ts.recent[i]
		ts.recent = append(slices.Delete(ts.recent, i, i+1), t)
		return t
	}
	t := &talker{address: address, first: now}
	if ts.chosen != nil && ts.chosen.address == address {
		t = ts.chosen // it was crowded out
	} else {
		ts.inherit(t)
	}
	if len(ts.recent) == maxTalkers {
		ts.recent = slices.Delete(ts.recent, 0, 1)
	}
	ts.recent = append(ts.recent, t)
	return t
}

// inherit lets t go on where its predecessor stopped. If that is a mistake, the checksum shows it.
func (ts *talkers) inherit(t *talker) {
	for _, old := range slices.Backward(ts.recent) {
		if t.succeeds(old) {
			t.pending, t.batchAt, t.batchEpoch = slices.Clone(old.pending), old.batchAt, old.batchEpoch
			return
		}
	}
}

// silence says why no report has come lately.
func (ts *talkers) silence(port string) fault {
	unchecked := false
	for _, t := range ts.recent {
		unchecked = unchecked || t.unchecked
		t.unchecked = false
	}
	if unchecked {
		return badChecksums.from(port)
	}
	return fault{noData, "no NMEA position arrives on " + port, "have the phone or autopilot send GGA or RMC to this node's address and that port"}
}
