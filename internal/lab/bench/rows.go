package bench

import (
	"embed"
	"slices"

	"terminode/internal/lab/scenario"
	"terminode/testbed"
)

//go:embed *.toml
var scenarios embed.FS

// graphRow plays the Graph of a Plan.
const graphRow = "graph"

// A row is a scenario, and the figures of it that the table shows.
type row struct {
	name     string
	scenario string // if not the name
	settings []scenario.Setting
	// peersAs names a row that differs only in its GPS, and so is the same run for a peer.
	peersAs string
	daemons []testbed.Daemon
	oneSeed bool // the seed changes little, and the run is large
	alone   bool // it measures speed, and needs the whole machine
	ns3     bool // it is noisy, so every peer gets every seed
	// simulated rows need virtual time, or a medium that only the simulator has.
	simulated bool
	lines     []line
}

type line struct {
	figure scenario.Figure
	label  string
	worst  bool // shows the worst value of the seeds, not their mean
	target target
}

// A target bounds terminoded's figure by value, or by value times another
// daemon's or row's figure plus some slack.
type target struct {
	relation string
	value    float64
	of       testbed.Daemon
	ofRow    string
	plus     float64
	eachSeed bool // it holds against the other daemon seed by seed
	ofLosses bool // it bounds 100 less the figure
}

func atLeast(v float64) target { return target{relation: ">=", value: v} }
func atMost(v float64) target  { return target{relation: "<=", value: v} }

func (t target) times(d testbed.Daemon) target {
	t.of = d
	return t
}

func delivery(t target) line { return line{scenario.Delivery, "delivery, %", false, t} }
func airBytes(t target) line { return line{scenario.AirBytes, "air bytes a datagram", false, t} }
func idle(t target) line     { return line{scenario.IdleBytes, "idle bytes a node and second", false, t} }

var (
	everyone     = []testbed.Daemon{testbed.Terminoded, testbed.Babeld, testbed.Babeld1s, testbed.Babeld250ms, testbed.Yggdrasil}
	speeders     = []testbed.Daemon{testbed.Terminoded, testbed.Babeld1s, testbed.Yggdrasil}
	onWiFi       = []testbed.Daemon{testbed.Terminoded, testbed.Babeld1s, testbed.Babeld250ms, testbed.Yggdrasil}
	idlers       = []testbed.Daemon{testbed.Terminoded, testbed.Babeld}
	onlyOurs     = []testbed.Daemon{testbed.Terminoded}
	besideKernel = []testbed.Daemon{testbed.Terminoded, testbed.FixedRoute}
	atRest       = []testbed.Daemon{testbed.Terminoded, testbed.FixedRoute, testbed.Babeld1s, testbed.Babeld250ms, testbed.Yggdrasil}
	columns      = append(slices.Clone(everyone), testbed.FixedRoute)
)

func goodput(t target) line { return line{scenario.TCPGoodput, "TCP, Mbit/s", false, t} }

func wifiTCP(name string) row {
	return row{name: name, daemons: atRest, ns3: true, lines: []line{
		goodput(atLeast(0.92).times(testbed.FixedRoute)), goodput(atLeast(0.96).times(testbed.Babeld1s)),
	}}
}

var (
	nearTheRoute = target{relation: ">=", value: 1, of: testbed.FixedRoute, plus: -2}
	overBabeld   = target{relation: ">=", value: 1, of: testbed.Babeld1s, eachSeed: true}
	videoDelay   = line{scenario.DelayP99, "delay at p99, ms", true, target{relation: "<", value: 400}}
	allWhole     = line{scenario.WholeDelivery, "arrived whole, %", true, atLeast(100)}
	fewerFrames  = line{scenario.Frames, "frames a datagram", false, target{relation: "<", value: 1, of: testbed.Babeld}}
)

func (t target) inEachSeed() target {
	t.eachSeed = true
	return t
}

func worstDelivery(least float64) line {
	return line{scenario.Delivery, "delivery, %", true, atLeast(least)}
}

var rows = []row{
	wifiTCP("wifi-1-hop"),
	wifiTCP("wifi-chain-160"),
	wifiTCP("wifi-chain-80"),
	wifiTCP("wifi-chain-70"),
	wifiTCP("wifi-chain-60"),
	wifiTCP("wifi-chain-50"),
	{name: "wifi-video", daemons: atRest, ns3: true, lines: []line{delivery(nearTheRoute), videoDelay}},
	{name: "wifi-video-11a", daemons: atRest, ns3: true, lines: []line{delivery(nearTheRoute.inEachSeed()), delivery(overBabeld), videoDelay}},
	{name: "wifi-video-moving", daemons: onWiFi, ns3: true, lines: []line{
		delivery(overBabeld),
		{scenario.Delivery, "lost, %", false, target{relation: "<=", value: 0.25, of: testbed.Babeld1s, ofLosses: true}},
		{scenario.DelayP99, "delay at p99, ms", true, atMost(500)},
	}},
	{name: "wifi-key-frames", daemons: besideKernel, ns3: true, lines: []line{allWhole}},
	{name: "wifi-large-datagrams", daemons: onlyOurs, ns3: true, lines: []line{allWhole}},
	{name: "tcp-turns", daemons: besideKernel, oneSeed: true, alone: true, lines: []line{goodput(atLeast(0.85).times(testbed.FixedRoute))}},
	{name: "peer-jitter", daemons: besideKernel, lines: []line{goodput(atLeast(8))}},
	{name: "peer-reorder", daemons: besideKernel, simulated: true, lines: []line{worstDelivery(99)}},
	{name: "peer-voice", daemons: onlyOurs, lines: []line{{scenario.UnicastDelivery, "delivery of voice, %", true, atLeast(99)}}},
	{name: "slow-radio-burst", daemons: onlyOurs, simulated: true, lines: []line{
		worstDelivery(99), {scenario.UnicastDelivery, "delivery of unicast, %", true, atLeast(99)},
	}},
	{name: "slow-radio-moving", daemons: onlyOurs, simulated: true, lines: []line{worstDelivery(95)}},
	{name: "community-217", daemons: idlers, oneSeed: true, alone: true, lines: []line{fewerFrames, delivery(target{})}},
	{name: graphRow, daemons: idlers, oneSeed: true, alone: true, lines: []line{fewerFrames, delivery(target{})}},
	{name: "wifi-moving", daemons: onWiFi, ns3: true, lines: []line{
		delivery(atLeast(99.9)),
		{scenario.Airtime, "airtime a datagram, µs", false, atMost(0.333).times(testbed.Babeld1s)},
	}},
	{name: "moving-50", daemons: everyone, lines: []line{
		delivery(atLeast(99)), airBytes(atMost(0.25).times(testbed.Babeld1s)),
		{scenario.DelayP99, "delay at p99, ms", false, target{}},
		{scenario.Duplicates, "duplicates", true, atMost(0)},
		{scenario.RSS, "resident MiB", true, atMost(24)},
	}},
	{name: "moving-50-rough", daemons: everyone, lines: []line{
		delivery(atLeast(99)), airBytes(atMost(0.5).times(testbed.Babeld1s)),
	}},
	{name: "moving-50-poor-gps", peersAs: "moving-50-rough", daemons: everyone, lines: []line{
		delivery(atLeast(97)), airBytes(target{}),
	}},
	{name: "static-50-rough", daemons: everyone, lines: []line{
		delivery(atLeast(99.9)), airBytes(atMost(1).times(testbed.Babeld1s)),
	}},
	{
		name: "static-50-no-fix", scenario: "static-50-rough", settings: []scenario.Setting{{Key: "nodes.no-fix", Value: "100%"}},
		peersAs: "static-50-rough", daemons: everyone, lines: []line{delivery(atLeast(99)), airBytes(target{})},
	},
	{name: "grid-25", daemons: append(idlers, testbed.Yggdrasil), oneSeed: true, lines: []line{idle(target{})}},
	{name: "grid-100", daemons: idlers, oneSeed: true, lines: []line{idle(target{})}},
	{name: "grid-225", daemons: idlers, oneSeed: true, lines: []line{
		idle(atMost(0.25).times(testbed.Babeld)),
		idle(target{relation: "<=", value: 1.25, of: testbed.Terminoded, ofRow: "grid-25"}),
	}},
	{name: "relay-dies", daemons: everyone, lines: []line{{scenario.LongestPause, "longest pause, ms", true, atMost(500)}}},
	{name: "newcomer", daemons: everyone, lines: []line{{scenario.LongestPause, "first arrival 8 hops away, ms", true, atMost(3000)}}},
	{name: "tcp-3-hops", daemons: speeders, oneSeed: true, alone: true, lines: []line{
		goodput(atLeast(1).times(testbed.Yggdrasil)),
		{scenario.RTTIdle, "idle round trip, ms", false, atMost(1).times(testbed.Yggdrasil)},
		{scenario.RSS, "resident MiB", true, atMost(24)},
		{scenario.IdleCPU, "idle CPU, % of a core", true, atMost(0.3)},
	}},
	{
		name: "tcp-54-mbit", scenario: "tcp-3-hops", settings: []scenario.Setting{{Key: "radio.shape", Value: "54"}},
		daemons: speeders, oneSeed: true, alone: true, lines: []line{
			goodput(atLeast(0.92).times(testbed.Babeld1s)),
			{scenario.RTTLoaded, "round trip beside it, ms", false, target{relation: "<=", value: 1, of: testbed.Babeld1s, plus: 10}},
		},
	},
}

// Rows returns the names of the table's rows.
func Rows() (names []string) {
	for i := range rows {
		names = append(names, rows[i].name)
	}
	return names
}
