package live_test

import (
	"fmt"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
	"terminode/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func isolate(t *testing.T) {
	t.Helper()
	err := testbed.Isolate()
	need.That(t, err == nil, fmt.Sprint(err))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// play fails the test if an expectation is missed. A run for which the machine
// was too busy says nothing about the daemons, and is made again.
func play(t *testing.T, w *world.World, opts live.Options) *figures.Result {
	t.Helper()
	isolate(t)
	for try := 1; ; try++ {
		result, err := opts.Play(t.Context(), w, figures.NewTally(w))
		must(t, err)
		missed := result.Missed()
		if len(missed) == 0 {
			return result
		}
		t.Logf("%s; drops %v; medium %v", missed, result.Drops, result.Medium)
		if live.Spoiled(opts.Daemon, result.Medium) == "" || try == 3 {
			t.FailNow()
		}
	}
}

// These are shortened, and lie across the date line at 80° north. "make scenarios" plays them in full.
func TestDeliversAtTheEdgesOfTheMap(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"horseshoe-16", "grid-100"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			play(t, worldtest.Load(t, name, "origin=80,179.99", "warmup=10s", "duration=8s", "traffic.spread=4s",
				"expect.delivery=>= 99", "expect.duplicates=== 0"), live.Options{})
		})
	}
}

func TestEventsHappen(t *testing.T) {
	t.Parallel()
	eventsHappen(t, "plain")
}

func TestEventsHappenOnNS3(t *testing.T) {
	t.Parallel()
	need.NS3(t)
	eventsHappen(t, "ns3")
}

func eventsHappen(t *testing.T, medium string) {
	w := worldtest.Load(t, `
		warmup = "6s"
		duration = "15s"
		count-all = true
		nodes = [{count = 3, spacing = 200}]
		traffic = [{from = "n1", to = "n3", rate = 10}]
		events = [
			{at = "2s", action = "kill", node = "n2"},
			{at = "4s", action = "restart", node = "n2"},
			{at = "11s", action = "move", node = "n3", to = [5000, 0]},
		]
		# More than the two seconds before the kill, and nothing from the last four.
		expect = {arrived = "> 30", delivery = "< 75", duplicates = "== 0", rss_mib = "> 1", air_bytes_delivered = "> 200", airtime_us_delivered = "> 200"}
	`, "radio.medium="+medium)
	r, hops := play(t, w, live.Options{}), uint64(0)
	for _, count := range r.Forwarded {
		hops += count
	}
	if hops < 2*uint64(r.Values[scenario.Arrived]) {
		t.Errorf("%d hops were counted for %v datagrams over two; those of the killed relay must count too", hops, r.Values[scenario.Arrived])
	}
}

func TestAPeerPlaysTheSameScenario(t *testing.T) {
	t.Parallel()
	need.Program(t, "babeld")
	w := worldtest.Load(t, "horseshoe-16", "warmup=15s", "duration=3s", "expect.delivery=>= 99", "expect.air_bytes_delivered=> 1590") // 15 hops of 106 bytes
	if r := play(t, w, live.Options{Daemon: testbed.Babeld250ms}); r.Daemon != "babeld-250ms" || r.Forwarding != "" || r.Drops != nil {
		t.Errorf("the result is labelled %+v, with drops %v", r.Setup, r.Drops)
	}
}

func TestTCPIsShaped(t *testing.T) {
	isolate(t)
	w := worldtest.Load(t, "tcp-3-hops", "warmup=3s", "duration=3s", "drain=0s", "radio.shape=2", "expect.tcp_mbit_s=<= 2.2", "expect.rtt_ms_idle=> 0")
	check := func(t *testing.T, opts live.Options) {
		if r := play(t, w, opts); r.Values[scenario.TCPGoodput] == 0 {
			t.Error("nothing got through")
		}
	}
	t.Run("iperf3", func(t *testing.T) {
		need.Program(t, "iperf3")
		check(t, live.Options{})
	})
	t.Run("without iperf3", func(t *testing.T) {
		terminoded, err := testbed.FindTerminoded()
		must(t, err)
		t.Setenv("PATH", "")
		check(t, live.Options{Binary: terminoded})
	})
}

func TestTrafficCrossesACableAndATunnelUntilACut(t *testing.T) {
	t.Parallel()
	play(t, worldtest.Load(t, `
		warmup = 4
		duration = 6
		drain = 1
		count-all = true
		nodes = {count = 3, spacing = 20000}
		cables = {between = ["n1", "n2"]}
		tunnels = {between = ["n2", "n3"], delay = "30ms"}
		traffic = {from = "n1", to = "n3", rate = 10}
		events = {at = 4, action = "cut", link = "n1-n2"}
		expect = {arrived = "> 10", delivery = "< 75", delay_ms_p50 = ">= 30"}`), live.Options{})
}

func TestRealDaemonsCountReceptions(t *testing.T) {
	t.Parallel()
	play(t, worldtest.Load(t, `
		warmup = "4s"
		duration = "2s"
		drain = "2s"
		nodes = [{count = 4, spacing = 200}]
		traffic = [{from = "n1", group = "ff05::1", dscp = 46}, {from = "n1", group = "239.2.3.1", scope = 250, scope-at = [600, 0]}]
		expect = {counted = "== 40", arrived = "<= 40", delivery = "> 65", duplicates = "== 0", airtime_us_sent = "> 500"}
	`), live.Options{})
}
