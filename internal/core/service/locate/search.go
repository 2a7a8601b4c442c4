package locate

import (
	"terminode/internal/base/clock"
	"terminode/internal/base/enum"
	"terminode/internal/base/table"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A search is the quest for one node, and all that waits for it.
type search struct {
	query     wire.Query
	packets   []waitingPacket
	callbacks []func(*Peer)
	timer     *clock.Timer
	started   clock.Time

	standing standing
	phase    phase
	means    means
	step     int  // how many of the tuning's rings and waits are behind it
	shared   bool // another node seeks the same

	notBefore clock.Time    // for an absent node, since another has just asked for it
	asked     clock.Time    // when the last request left
	method    status.Method // of that
	paid      *table.Bucket // for that, if this search led it
}

type waitingPacket struct {
	*wire.Packet
	since clock.Time
}

// A standing is what was known of the node when it was sought.
type standing uint8

const (
	stranger  standing = iota // it was never located
	known                     // it was, and that has grown stale
	misplaced                 // it was, and a packet has come back from there
	absent                    // the last search for it failed. It stays so until it is heard of
)

// A phase is what a search waits for. Each goes round them until it is found or given up.
type phase uint8

const (
	resting phase = iota // its timer, which calls advance
	queued               // a request to go out with. Only that of an absent node or a name has a timer
	asking               // an answer, until its timer calls advance
)

// The means of a search, in the order in which it tries them.
type means uint8

const (
	byRegistry means = iota // the node's home region, if there is a Registry
	byRegion                // a flood to where the node is expected, if that is known
	byFlood                 // ever wider floods
)

func (s standing) String() string {
	return enum.Names[standing]{"stranger", "known", "misplaced", "absent"}.Of(s)
}
func (p phase) String() string { return enum.Names[phase]{"resting", "queued", "asking"}.Of(p) }

func (x *search) isName() bool { return x.query.Name != "" }
