package daemon

import (
	"bytes"
	"context"
	"io"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/test/need"
	"terminode/internal/wire"
	"terminode/testbed"
)

// The middle node's loop runs in this process, where allocations can be counted. No other test runs meanwhile.
func TestTheDataPathAllocatesNothing(t *testing.T) {
	cfg := testbed.Config{Nodes: testbed.Chain(3, 200), Bridge: &testbed.Bridge{}}
	cfg.Nodes[1].Off = true
	nodes := testbed.New(t, cfg).Nodes
	a, relay, b := nodes[0], nodes[1], nodes[2]
	ping := need.Program(t, "ping")

	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	check(t, flags.Parse([]string{"--interface", testbed.Interface, "--key-file", relay.KeyFile, "--socket", relay.Socket, "--listen=off", "--gps=off"}))
	d := newDaemon(must(config.Load("", flags))(t), io.Discard)
	ctx, cancel := context.WithCancel(t.Context())
	var undo cleanups
	defer undo.run()
	check(t, relay.Do(func() error { _, err := d.start(ctx, &undo); return err }))
	ended := make(chan error)
	go func() { ended <- d.loop.run(ctx) }()
	defer func() { cancel(); check(t, <-ended) }()
	reach(t, a, b)

	const pings = 3000
	for name, to := range map[string]*testbed.Node{"relaying": b, "answering": relay} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		must(a.Run(ctx, ping, "-fq", "-l", "8", "-s", "1200", "-w", "60", "-c", strconv.Itoa(pings), to.IPv6.String()))(t)
		runtime.ReadMemStats(&after)
		// Starting ping, HELLOs and the filling of pools take a few hundred.
		if n := after.Mallocs - before.Mallocs; n > pings/2 {
			t.Errorf("%s %d pings took %d allocations", name, pings, n)
		} else {
			t.Log(name, n)
		}
	}
}

func TestTheKernelThinsOutJunkAndSparesNeighbors(t *testing.T) {
	cfg := testbed.Config{Nodes: testbed.Chain(3, 200), Bridge: &testbed.Bridge{}}
	cfg.Nodes[2].Off = true
	nodes := testbed.New(t, cfg).Nodes
	friend, victim, outsider := nodes[0], nodes[1], nodes[2]
	reach(t, friend, victim)
	var conn *radio.Conn
	check(t, outsider.Do(func() error {
		link, err := radio.Find(testbed.Interface)
		if err == nil {
			conn, err = radio.Listen(link)
		}
		return err
	}))
	defer conn.Close()

	var sent atomic.Int64
	flooding, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	var flooder sync.WaitGroup
	defer flooder.Wait()
	defer stop()
	flooder.Go(func() {
		var drops [drop.Count]uint64
		for junk := bytes.Repeat([]byte{0x12}, 1000); flooding.Err() == nil; conn.Flush(0, &drops) {
			for conn.Add(wire.Addr(victim.MAC), wire.BestEffort, junk) == drop.None {
				sent.Add(1)
			}
		}
	})
	metrics := func() string { return scrape(t, victim, "/metrics") }
	until(t, "\nterminoded_radio_junk_filter 1", metrics)
	until(t, "true", func() string { // fewer than one frame in ten reaches the router
		taken := func() float64 { return must(victim.Metrics(t.Context()))(t).Sum("terminoded_frames_received_total") }
		takenBefore, sentBefore := taken(), sent.Load()
		for range 20 {
			reach(t, friend, victim)
		}
		return strconv.FormatBool(10*(taken()-takenBefore) < float64(sent.Load()-sentBefore))
	})
	before := must(friend.Metrics(t.Context()))(t).Sum("terminoded_packets_delivered_total")
	out := must(friend.Run(t.Context(), need.Program(t, "ping"), "-q", "-i", "0.01", "-W", "10", "-c", "100", victim.IPv6.String()))(t)
	if got := must(friend.Metrics(t.Context()))(t).Sum("terminoded_packets_delivered_total") - before; got < 90 {
		t.Errorf("the flood broke the neighbour's pings: %s", out)
	}
	stop()
	until(t, "\nterminoded_radio_junk_filter 0", metrics)
}
