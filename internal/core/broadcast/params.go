package broadcast

import "time"

// Memory. A flood is held for neighbours that pull it, and known far longer for a duplicate.
const (
	maxHeld  = 1024
	holdTime = 2 * time.Second
	maxSeen  = 16384
	// seenTime is from "A Location Based Routing Method for Irregular Mobile Ad Hoc Networks", section VI.
	seenTime = 30 * time.Second
	// maxWitnesses bounds a flood's senders, and its holders.
	maxWitnesses = 24

	// A flood of this node's own is at most ownSpan behind its latest, and one from before a restart is gone after twinAfter.
	ownSpan   = 1 << 20
	twinAfter = 5 * time.Second
)

// A flood's cost, by which the trail to its origin is laid.
const (
	costUnit    = 16
	maxLinkCost = 8
	cableCost   = 0.25 // of a hop through the air
)

// The test of whether to repeat. The values were found in the simulator, on moving teams and on chains.
const (
	// A frame is worth its air if it is expected to serve leastServed neighbours, and
	// perNeighbor more for each that there is, up to mostServed. Fewer are cheaper served by pulls.
	leastServed = 0.4
	perNeighbor = 0.2
	mostServed  = 3.4
	// A neighbour that hears none of the others counts for onlyWay more, as nodes beyond it wait too.
	onlyWay = 2
	// Many small chances of a miss add up to more than they are worth, because copies that
	// this node has not heard of cover most. These powers discount them, where there are other ways.
	copyPower   = 2
	digestPower = 1.8
	// Frames collide, so where a digest or a later try is to make sure, no broadcast is trusted further than this.
	surest = 0.85
	// A neighbour that hears a holder has had the flood by now, or will pull it, with this chance.
	nearHolder = 0.5
	// Urgent data counts for eager times as much.
	eager = 2

	// A single neighbour is worth a frame if that would reach it, and nothing has, with a chance above a
	// tolerance. Where a pull can make up for it, only a neighbour with no other way is.
	// The mesh's own floods have firstTolerance, and perCopy more for each copy that has gone by.
	dataTolerance    = 0.5
	repairTolerance  = 0.8
	firstTolerance   = 0.1
	perCopy          = 0.1
	perInsistentCopy = 0.03

	// One whose HELLO has yet to come seems to hear nobody. That is believed only among fewNeighbors.
	fewNeighbors = 5
	// Without a table of neighbours, data is repeated until blindCopies were heard: the counter-based
	// scheme of "The Broadcast Storm Problem in a Mobile Ad Hoc Network".
	blindCopies = 3
)

// When to repeat.
const (
	// Data contends for periodAirtimes times its airtime, up to longestPeriod. A node whose copy is
	// just worth it waits all of that, and one with topWorth none. Equals must hear each
	// other before they send, so ties are parted by tieAirtimes for each neighbour, up to maxTies.
	periodAirtimes = 70
	topWorth       = 12
	tieAirtimes    = 0.6
	maxTies        = 16
	longestPeriod  = 60 * time.Millisecond

	// haste shortens every wait of urgent data.
	haste = 0.4
	// classicJitter is the most that a repeat waits in classic flooding (RFC 5148).
	classicJitter = 10 * time.Millisecond
	// The mesh's own floods wait up to floodJitter plus rivalJitter for each neighbour, and poorLinkWait
	// more for each extra transmission that their last link costs, so that good ways come first.
	floodJitter  = 4 * time.Millisecond
	rivalJitter  = time.Millisecond
	poorLinkWait = 4 * time.Millisecond
	// Without Repair a node sends up to maxCopies, about copyGap apart, where links are poor.
	maxCopies = 3
	copyGap   = 25 * time.Millisecond
)

// Digests.
const (
	// A flood is not named before it is ripe, since broadcasts may still bring it.
	ripe = 100 * time.Millisecond
	// A node thinks about a digest of its own each tellEvery to twice that, and sends it if its worth adds up to 1.
	tellEvery = 100 * time.Millisecond
	// After a lull no broadcast is likely to carry a digest along, and lastCall is enough.
	lull     = 600 * time.Millisecond
	lastCall = 0.1
	// A flood is named while that is worth mentionable, and at most maxTellings times within tellTime.
	mentionable = 0.12
	maxTellings = 4
	tellTime    = time.Second
	// maxRuns bounds a digest, and maxRiding one that rides on a flood.
	maxRiding = 4
	maxRuns   = 48
)

// Pulls.
const (
	maxWanted = 256
	maxOffers = 8
	maxPulls  = 5 // for one flood
	// A pull is sent again after pullPatience times the pulls so far.
	pullPatience = 30 * time.Millisecond
	// After a broadcast for a pull, those that crossed it are left unanswered for this long.
	crossing = 15 * time.Millisecond
	// pullJitter spreads the pulls of neighbours that missed one broadcast, so that one answer can serve them all.
	pullJitter = 15 * time.Millisecond
	// maxRebroadcasts is how many pulls of one flood are answered by broadcast, at most.
	maxRebroadcasts = 2
	// leastPromise is that of a link which has carried a frame, and of which no more is known.
	leastPromise = 0.05

	// A poor link costs retries, so a node waits up to poorWait for a better offer.
	poorWait = 120 * time.Millisecond
	// likely is the chance that the nearest neighbour has a flood which it has not named.
	likely = 0.5
	// A pull is answered by unicast over a link that reaches with sureReach, if that takes under unicastShare of a broadcast's air.
	sureReach    = 0.5
	unicastShare = 0.45
)
