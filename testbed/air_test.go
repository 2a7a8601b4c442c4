package testbed_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/packet"

	"terminode/internal/test/need"
	"terminode/testbed"
)

const probeType = 0x88b6

var everyone = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func ethernet(to, from net.HardwareAddr, etherType uint16, payload []byte) []byte {
	return slices.Concat(to, from, binary.BigEndian.AppendUint16(nil, etherType), payload)
}

// tune opens a raw socket on a node's radio.
func tune(t *testing.T, n *testbed.Node) (conn *packet.Conn) {
	t.Helper()
	must(t, n.Do(func() error {
		radio, err := net.InterfaceByName(testbed.Interface)
		if err == nil {
			conn, err = packet.Listen(radio, packet.Raw, probeType, nil)
		}
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// heard returns the payloads that a socket gets until it has been quiet for a moment.
func heard(t *testing.T, conn *packet.Conn) (payloads []string) {
	t.Helper()
	buf := make([]byte, 2048)
	for {
		must(t, conn.SetReadDeadline(time.Now().Add(moment)))
		n, _, err := conn.ReadFrom(buf)
		if err != nil {
			return payloads
		}
		payloads = append(payloads, string(buf[14:n]))
	}
}

func TestWhoHearsWhom(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, bare(testbed.At(testbed.Point{}, testbed.Point{X: 250}, testbed.Point{Y: -100}, testbed.Point{Y: 251})))
	n := mesh.Nodes
	var ears []*packet.Conn
	for _, node := range n {
		ears = append(ears, tune(t, node))
	}
	say := func(to net.HardwareAddr, text string) { n[0].Transmit(ethernet(to, n[0].MAC, probeType, []byte(text))) }

	say(everyone, "all")
	say(n[1].MAC, "one")
	say(n[3].MAC, "too far")
	n[3].Move(testbed.Point{Y: 10})
	say(n[3].MAC, "moved")
	mesh.SetFault(n[0], n[1], testbed.Fault{UnicastLoss: 1})
	mesh.SetFault(n[0], n[2], testbed.Fault{BroadcastLoss: 1})
	mesh.SetFault(n[0], n[3], testbed.Fault{MaxFrame: 14 + len("short")})
	say(n[1].MAC, "lost")
	say(everyone, "short")
	say(everyone, "longer")

	for i, want := range [][]string{nil, {"all", "one", "short", "longer"}, {"all"}, {"moved", "short"}} {
		if got := heard(t, ears[i]); !slices.Equal(got, want) {
			t.Errorf("node %d heard %q, want %q", i, got, want)
		}
	}
}

func TestUnicastIsTriedSevenTimes(t *testing.T) {
	t.Parallel()
	const frames, chance = 4000, 0.2
	cfg := bare(testbed.Chain(2, 100))
	cfg.Radio = func(_, _ int, _ float64) float64 { return chance }
	n := testbed.New(t, cfg).Nodes
	ear := tune(t, n[1])
	for _, c := range []struct {
		to   net.HardwareAddr
		want float64
	}{{everyone, chance}, {n[1].MAC, 1 - math.Pow(1-chance, 7)}} {
		for range frames {
			n[0].Transmit(ethernet(c.to, n[0].MAC, probeType, nil))
		}
		// The count includes what overflowed the socket.
		if got := float64(get(ear.Stats())(t).Packets) / frames; math.Abs(got-c.want) > 0.04 {
			t.Errorf("%.3f of the frames to %s arrived, want %.3f", got, c.to, c.want)
		}
	}
}

func TestBridgeJoinsOnlyNeighbors(t *testing.T) {
	t.Parallel()
	cfg := bare(testbed.Chain(3, 200))
	cfg.Bridge = &testbed.Bridge{}
	n := testbed.New(t, cfg).Nodes
	near, far := tune(t, n[1]), tune(t, n[2])
	mouth := tune(t, n[0])
	eventually(t, "the neighbour hears a broadcast", func() bool {
		get(mouth.WriteTo(ethernet(everyone, n[0].MAC, probeType, []byte("all")), &packet.Addr{HardwareAddr: everyone}))(t)
		return len(heard(t, near)) > 0
	})
	if got := heard(t, far); got != nil {
		t.Errorf("the node two hops away heard %q", got)
	}

	offloads := get(n[0].Run(t.Context(), need.Program(t, "ethtool"), "-k", testbed.Interface))(t)
	for _, name := range []string{"tx-tcp-segmentation", "tx-tcp6-segmentation", "generic-segmentation-offload", "generic-receive-offload"} {
		if !strings.Contains(offloads, name+": off") {
			t.Errorf("%s is on", name)
		}
	}
}

func TestTsharkReadsThePcap(t *testing.T) {
	t.Parallel()
	cfg := bare(testbed.Chain(2, 100))
	cfg.Pcap = filepath.Join(t.TempDir(), "air.pcap")
	mesh := testbed.New(t, cfg)
	frame := ethernet(everyone, mesh.Nodes[0].MAC, probeType, []byte("captured"))
	mesh.Nodes[0].Transmit(frame)
	must(t, mesh.Close())

	if !bytes.Contains(get(os.ReadFile(cfg.Pcap))(t), frame) {
		t.Error("the file lacks our frame")
	}
	out := get(command(t, need.Program(t, "tshark"), "-r", cfg.Pcap, "-Y", "eth.type == 0x88b6", "-T", "fields", "-e", "eth.src").Output())(t)
	if got := strings.TrimSpace(string(out)); got != mesh.Nodes[0].MAC.String() {
		t.Errorf("tshark reads the sender as %q", got)
	}
}
