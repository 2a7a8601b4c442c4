package operatortest_test

import (
	"encoding/json"
	"flag"
	"net"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

var slowLink = flag.Duration("slow-link", 0, "how long TestPingsPassAFlood loads each case")

// A link of 3 Mbit/s with 200 ms of queue is offered 4 Mbit/s of UDP.
const (
	slowMbit = 3.0
	datagram = 1200
	// A flow carried by the kernel alone would pay for Ethernet, IPv4 and UDP.
	bareMbit = slowMbit * datagram / (datagram + 14 + 20 + 8)
)

func TestPingsPassAFlood(t *testing.T) {
	if *slowLink == 0 {
		t.Skip("a measurement of speed: run make slow-link")
	}
	for _, program := range []string{"tc", "ping", "iperf3"} {
		need.Program(t, program)
	}
	for slow, name := range []string{"at the source", "at the relay"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(3, 200), Bridge: &testbed.Bridge{}}).Nodes
			_, err := n[slow].Run(t.Context(), "tc", "qdisc", "add", "dev", testbed.Interface, "root", "tbf", "rate", "3mbit", "burst", "4k", "latency", "200ms")
			must(t, err)
			must(t, n[0].Reach(t.Context(), n[2].IPv4))
			var all sync.WaitGroup
			all.Go(func() { flood(t, n[0], n[2]) })
			all.Go(func() { pingBeside(t, n[0], n[2], "plain", 0, 60) })
			all.Go(func() { pingBeside(t, n[0], n[2], "EF", 46<<2, 30) })
			all.Wait()
		})
	}
}

func TestPingsPassATalkativeGroup(t *testing.T) {
	if *slowLink == 0 {
		t.Skip("a measurement of speed: run make groups")
	}
	need.Program(t, "ping")
	need.NS3(t)
	n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(5, 120), NS3: &testbed.NS3{}}).Nodes
	must(t, n[0].Reach(t.Context(), n[4].IPv4))
	var group net.Conn
	must(t, n[1].Do(func() (err error) {
		group, err = net.Dial("udp4", "239.2.3.1:6969")
		return err
	}))
	defer group.Close()
	var all sync.WaitGroup
	all.Go(func() { pingBeside(t, n[0], n[4], "plain", 0, 100) })
	const datagramsPerTick, tick = 10, 10 * time.Millisecond // 10 Mbit/s
	ticker, payload := time.NewTicker(tick), make([]byte, 1250)
	defer ticker.Stop()
	for range *slowLink / tick {
		<-ticker.C
		for range datagramsPerTick {
			_, err := group.Write(payload)
			must(t, err)
		}
	}
	all.Wait()
	metrics, err := n[1].Metrics(t.Context())
	if must(t, err); metrics.Sum("terminoded_drops_total", `reason="group_share"`) == 0 {
		t.Error("the group never reached its share")
	}
}

func flood(t *testing.T, from, to *testbed.Node) {
	go func() { _, _ = to.Run(t.Context(), "iperf3", "--server", "--one-off") }() // the client's report is what counts
	var report struct {
		End struct {
			Received struct {
				BitsPerSecond float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	for try := 0; try < 20 && report.End.Received.BitsPerSecond == 0; try++ { // until the server listens
		out, _ := from.Run(t.Context(), "iperf3", "--client", to.IPv4.String(), "--udp", "--bitrate", "4M",
			"--length", strconv.Itoa(datagram), "--time", strconv.Itoa(int(slowLink.Seconds())), "--json")
		_ = json.Unmarshal([]byte(out), &report) // a failure leaves no goodput
	}
	mbit := report.End.Received.BitsPerSecond / 1e6
	t.Logf("UDP: %.2f Mbit/s, %.0f%% of what the bare link carries", mbit, 100*mbit/bareMbit)
	if mbit < 0.9*bareMbit {
		t.Error("UDP: that is under 90%")
	}
}

var pingSummary = regexp.MustCompile(`(?s)([\d.]+)% packet loss.*= [\d.]+/([\d.]+)/([\d.]+)/`)

func pingBeside(t *testing.T, from, to *testbed.Node, name string, tos int, boundMS float64) {
	const interval = 100 * time.Millisecond
	out, err := from.Run(t.Context(), "ping", "-q", "-i", "0.1", "-c", strconv.Itoa(int(*slowLink/interval)), "-Q", strconv.Itoa(tos), to.IPv4.String())
	summary := pingSummary.FindStringSubmatch(out)
	if summary == nil {
		t.Errorf("%s pings: %v\n%s", name, err, out)
		return
	}
	t.Logf("%s pings: %s%% lost, mean %s ms, worst %s ms", name, summary[1], summary[2], summary[3])
	lost, _ := strconv.ParseFloat(summary[1], 64)
	mean, _ := strconv.ParseFloat(summary[2], 64)
	if lost > 1 || mean >= boundMS {
		t.Errorf("%s pings: want at most 1%% lost, and a mean under %v ms", name, boundMS)
	}
}
