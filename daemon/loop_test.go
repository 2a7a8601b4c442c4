package daemon

import (
	"context"
	"io"
	"runtime"
	"strconv"
	"testing"

	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/need"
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
