package group

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/session"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// airShare is the part of the time that the copies which a node sends and hears may take.
const airShare = 1.0 / 3

const (
	// A flow is heavy if it takes more than this part of that.
	heavyPart = 0.4
	// voiceShare is the part of that which marked voice may take before the rest is served.
	voiceShare = 0.8
	// A source may run ahead of its share by burst of airtime, or by its part of
	// that beside other busy sources. Relays bear with twice as much, so
	// that a packet is dropped before it has cost any air where that can be.
	burst    = 100 * time.Millisecond
	minBurst = 15 * time.Millisecond

	maxDebtors = 256
	maxFlows   = 1024
	flowMemory = time.Minute
	// loadMemory is the time over which a flow's load is averaged.
	loadMemory = 2 * time.Second
)

// A flow is what one node sends to one group.
type flow struct {
	origin   wire.ID
	group    netip.Addr
	priority wire.Priority
}

func (f flow) voice() bool { return f.priority == wire.Voice }

// A share keeps groups to airShare, divided max-min fairly between sources. It
// is a fair queue in which only time waits: each copy adds its airtime to its
// source's debt, and the share pays off all debts alike.
type share struct {
	node    *node.Node
	debtors []debtor
	paid    clock.Time
	flows   *table.Table[flow, usage]
}

type debtor struct {
	origin wire.ID
	voice  bool
	debt   time.Duration
}

// A usage is what a flow has cost here.
type usage struct {
	air     table.Meter // seconds
	packets uint64
	drops   uint64
	dropped clock.Time
	cadence session.Cadence
	// Whether the first fragment of this node's last datagram went. The others follow it.
	datagram uint32
	admitted bool
}

func newShare(n *node.Node) share {
	return share{node: n, flows: table.New[flow, usage](&n.Clock, maxFlows, flowMemory)}
}

func (s *share) usage(f flow) *usage {
	u, _ := s.flows.Touch(f)
	u.air.Memory = loadMemory
	return u
}

// settle pays out the share of the time since it was last called.
func (s *share) settle() {
	budget := time.Duration(airShare * float64(s.node.Since(s.paid)))
	s.paid = s.node.Now()
	forVoice := time.Duration(voiceShare * float64(budget))
	s.pay(true, s.pay(false, budget-forVoice+s.pay(true, forVoice)))
	s.debtors = slices.DeleteFunc(s.debtors, func(d debtor) bool { return d.debt == 0 })
}

// pay divides a budget evenly between the debtors of a class, and returns what they leave.
func (s *share) pay(voice bool, budget time.Duration) time.Duration {
	for {
		var owing time.Duration
		for _, d := range s.debtors {
			if d.voice == voice && d.debt > 0 {
				owing++
			}
		}
		if owing == 0 || budget < owing {
			return budget
		}
		each := budget / owing
		for i := range s.debtors {
			if d := &s.debtors[i]; d.voice == voice {
				paid := min(each, d.debt)
				d.debt, budget = d.debt-paid, budget-paid
			}
		}
	}
}

// limit returns how much a source may owe.
func (s *share) limit() time.Duration {
	return max(minBurst, burst/time.Duration(max(1, len(s.debtors))))
}

// debtor returns the account of a flow's source, or nil if there is no room for it.
func (s *share) debtor(f flow) *debtor {
	s.settle()
	i := slices.IndexFunc(s.debtors, func(d debtor) bool { return d.origin == f.origin && d.voice == f.voice() })
	if i < 0 {
		i = len(s.debtors)
		if i == maxDebtors {
			return nil
		}
		s.debtors = append(s.debtors, debtor{origin: f.origin, voice: f.voice()})
	}
	return &s.debtors[i]
}

// charge counts a copy that this node has sent or heard.
func (s *share) charge(f flow, airtime time.Duration) {
	// What others go on sending must not be held against a source for long after it has stopped.
	const maxDebt = 4 * burst
	if d := s.debtor(f); d != nil {
		d.debt = min(d.debt+airtime, maxDebt)
	}
	s.usage(f).air.Add(s.node.Now(), airtime.Seconds())
}

// quick notes a new packet of this node's own, and reports whether its flow is like speech.
func (s *share) quick(f flow) bool { return s.usage(f).cadence.Next(s.node.Now()) }

// strained reports whether a flow of this node's own is heavy, or has used much of its burst.
// A datagram in fragments shows that early, since more of it is on its way.
func (s *share) strained(f flow, packet []byte) bool {
	if _, later := ip.Fragment(packet); later && !s.owesUnder(f, minBurst/3) {
		return true
	}
	u := s.flows.Get(f)
	return u != nil && u.air.Sum(s.node.Now()) > burst.Seconds()/4 && (s.heavy(f) || !s.owesUnder(f, s.limit()/4))
}

func (s *share) owesUnder(f flow, limit time.Duration) bool {
	d := s.debtor(f)
	return d != nil && d.debt < limit
}

// within reports whether a flow's source owes less than so many limits. A quiet
// flow gets more, so that a talkative program does not silence others on its node.
func (s *share) within(f flow, limits time.Duration) bool {
	const quiet = 0.02
	if u := s.flows.Get(f); u == nil || u.air.Rate(s.node.Now()) < quiet {
		limits++
	}
	s.settle()
	return s.owesUnder(f, limits*s.limit())
}

// admit decides on a packet of this node's own. A datagram goes whole or not at all.
func (s *share) admit(f flow, packet []byte) bool {
	u := s.usage(f)
	if datagram, later := ip.Fragment(packet); !later || datagram != u.datagram {
		u.datagram, u.admitted = datagram, s.within(f, 1)
	}
	return s.count(u, u.admitted)
}

// pass decides whether another node's packet may go on from here.
func (s *share) pass(f flow) bool {
	u := s.usage(f)
	return s.count(u, s.within(f, 2))
}

// repairs reports whether a flow's losses are mended. That takes what the share has left, since at its limit they come of crowding.
func (s *share) repairs(f flow) bool { return !s.heavy(f) || s.owesUnder(f, s.limit()/4) }

func (s *share) heavy(f flow) bool {
	u := s.flows.Get(f)
	return u != nil && u.air.Rate(s.node.Now()) > heavyPart*airShare
}

func (s *share) count(u *usage, ok bool) bool {
	u.packets++
	if !ok {
		u.drops, u.dropped = u.drops+1, s.node.Now()
		s.node.Count(drop.GroupShare)
	}
	return ok
}
