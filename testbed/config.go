package testbed

import (
	"errors"
	"fmt"
	"math"
	"os/exec"
	"time"
)

// Interface is the name of each node's radio.
const Interface = "wlan0"

// MaxNodes is the size of the largest mesh.
const MaxNodes = 1000

// Config describes a mesh. Only Nodes is required.
type Config struct {
	Nodes  []NodeConfig
	Cables []CableConfig

	// Daemon is what every node runs: Terminoded, or a peer to compare it with.
	Daemon Daemon
	// Binary is the daemon's program. For terminoded the default is that of [FindTerminoded].
	Binary string
	// Flags are added to each daemon's command line. They replace the testbed's
	// own choice of --key-file, --gps or --address.
	Flags []string
	// BabelIPv4 makes babeld route IPv4 in place of IPv6. It pays for each route
	// with airtime, so it gets only one address a node.
	BabelIPv4 bool
	// Routes are those of the Daemon FixedRoute.
	Routes []Route

	// Radio defaults to Disk(250).
	Radio Radio
	// Seed decides which frames a lossy Radio loses, as far as real time allows.
	Seed uint64
	// Origin is where on Earth Point{} lies. The default is Lausanne.
	Origin *LatLon
	// Bridge, if set, replaces the emulated medium by a kernel bridge.
	Bridge *Bridge
	// NS3, if set, replaces the emulated medium by ns-3's 802.11.
	NS3 *NS3
	// Pcap names a file that gets every frame sent.
	Pcap string
}

// NodeConfig describes a node.
type NodeConfig struct {
	// Name is the host name. The default is "n0", "n1" and so on.
	Name string
	At   Point
	GPS  GPS
	// Flags come after those of the Config.
	Flags []string
	// Off leaves the daemon stopped until [Node.Start].
	Off bool
	// Prepare may change the daemon's command before each start. If it sets
	// SysProcAttr.Credential, that user is given the node's files.
	Prepare func(*exec.Cmd)
}

// A Point is metres east and north of the origin, or a velocity in metres a second.
type Point struct{ X, Y float64 }

// LatLon is a WGS 84 position in degrees.
type LatLon struct{ Lat, Lon float64 }

// GPS is the state of a node's receiver. The zero value reports the truth once a second.
type GPS struct {
	Error  Point // added to the true position
	NoFix  bool  // it reports that it has no fix
	Silent bool  // it reports nothing
}

// A Radio returns the chance that one transmission between two nodes arrives.
// A unicast is tried up to seven times, a broadcast once.
type Radio func(from, to int, metres float64) float64

// Disk returns the Radio on which every frame within reach arrives, and none beyond.
func Disk(reach float64) Radio {
	return func(_, _ int, metres float64) float64 {
		if metres <= reach {
			return 1
		}
		return 0
	}
}

// A Bridge is a medium for measuring speed. It joins the nodes that the Radio
// gives at least an even chance at the start, and loses nothing. Movement and
// faults have no effect on it, and it shows no frames to Watch or Pcap.
type Bridge struct {
	// Mbit is the most that each radio sends, in Mbit/s. Zero is no limit.
	Mbit float64
	// With a Turn in place of Mbit, each radio gets the channel that often, and then
	// sends up to TurnBytes at once, as one that aggregates frames does.
	Turn      time.Duration
	TurnBytes int
}

func (b *Bridge) check() error {
	const leastBytes, mostBytes = 1514, 1 << 20
	switch {
	case b.Turn == 0 && b.TurnBytes == 0:
	case b.Mbit != 0:
		return errors.New("a bridge has either Mbit or a Turn")
	case b.Turn < time.Millisecond || b.Turn > time.Second || b.TurnBytes < leastBytes || b.TurnBytes > mostBytes:
		return fmt.Errorf("a bridge's Turn must be from 1ms to 1s and its TurnBytes from %d to %d, not %v and %d", leastBytes, mostBytes, b.Turn, b.TurnBytes)
	}
	return nil
}

// At returns a node at each point.
func At(points ...Point) []NodeConfig {
	nodes := make([]NodeConfig, len(points))
	for i, p := range points {
		nodes[i].At = p
	}
	return nodes
}

// Chain returns n nodes in a line from west to east.
func Chain(n int, spacing float64) []NodeConfig { return Grid(n, 1, spacing) }

// Grid returns nodes row by row, from the south-west corner.
func Grid(columns, rows int, spacing float64) []NodeConfig {
	nodes := make([]NodeConfig, columns*rows)
	for i := range nodes {
		nodes[i].At = Point{float64(i%columns) * spacing, float64(i/columns) * spacing}
	}
	return nodes
}

// Ring returns n nodes round the origin, counterclockwise from the east.
func Ring(n int, spacing float64) []NodeConfig {
	radius := spacing / 2 / math.Sin(math.Pi/float64(n))
	nodes := make([]NodeConfig, n)
	for i := range nodes {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		nodes[i].At = Point{radius * cos, radius * sin}
	}
	return nodes
}
