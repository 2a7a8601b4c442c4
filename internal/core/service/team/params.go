package team

import "time"

// Calls and reports.
const (
	minInterval = 4 * time.Second
	maxInterval = 5 * time.Minute
	// perReport is the time between calls for each node and watcher. At rest it
	// holds the whole mesh to about six reports a second.
	perReport = 80 * time.Millisecond
	// firstCall leaves a watcher that has just started time to meet its neighbours.
	firstCall = time.Second
	// A node at rest reports once in restRounds calls, and one that moves at least once in each.
	restRounds = 2
	// dutyRounds is for how many calls' time a node goes on reporting without one.
	dutyRounds = 5
	// profileRounds is how often a report holds the node's name and links unasked.
	profileRounds = 8

	// Waves are a tenth of the calls' interval apart, between minWave and maxWave.
	minWave = time.Second
	maxWave = 2 * time.Second
	// fixInterval is the time between a common receiver's fixes.
	fixInterval = time.Second

	// The tolerance is how far, in metres, a node may be from its marker. It grows by a metre
	// for each node from minTolerance to wideTolerance, and past crowd nodes in proportion.
	minTolerance  = 50
	wideTolerance = 90
	crowd         = 500

	// slowest, in metres a second, is what a receiver at rest may report.
	slowest = 0.5
)

// What the watcher makes of reports.
const (
	// A node is lost after lostRounds calls without a word, and minLost at the least.
	lostRounds = 5
	minLost    = 40 * time.Second
	// A track has a gap where gapRounds calls went by without a fix, or where the
	// node came gapTolerances times the tolerance while gapWaves went by without one.
	gapRounds     = 3
	gapTolerances = 3
	gapWaves      = 4
	// trackStep, in metres, is more than a receiver at rest wanders.
	trackStep = 15
	// maxNear is how many neighbours stand for the place of a node without a fix.
	maxNear = 3
	// staleOnDisk is how old the stored time of a node's last word may get while nothing else changes.
	staleOnDisk = time.Minute
)

// Bounds.
const (
	maxWatchers = 64
	maxMembers  = 4096
	// maxPoints is shared by all tracks, at 16 bytes a point.
	maxPoints = 3_000_000
	maxMet    = 1024
	metMemory = 10 * time.Minute
	// maxHeld bounds the sightings that wait for this node's turn, and fullPacket the bytes sent at once.
	maxHeld    = 256
	fullPacket = 1000
)
