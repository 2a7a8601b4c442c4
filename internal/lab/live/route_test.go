package live_test

import (
	"flag"
	"math"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
	"terminode/testbed"
)

var allRows = flag.Bool("all-rows", false, "compare the simulator with ns-3 on every row at rest, not on one")

var kernelAlone = live.Options{Daemon: testbed.FixedRoute}

// Both labs take the fixed route, so this judges their radios and not the core.
func TestTheSimulatorIsWithin15PercentOfNS3(t *testing.T) {
	need.Time(t)
	need.NS3(t)
	isolate(t)
	names, duration := []string{"wifi-chain-160"}, "duration=10s"
	if *allRows {
		names = append(names, "wifi-1-hop", "wifi-chain-80", "wifi-chain-70", "wifi-chain-60", "wifi-chain-50", "wifi-video", "wifi-video-11a", "wifi-key-frames")
		duration = "duration=20s"
	} else {
		t.Parallel()
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			w := worldtest.Load(t, name, "warmup=1s", duration, "drain=500ms")
			simulated, err := sim.RunFixedRoute(t.Context(), w, figures.NewTally(w))
			must(t, err)
			figure := scenario.Delivery
			if w.Flows[0].Protocol == scenario.TCP {
				figure = scenario.TCPGoodput
			}
			want := simulated.Values[figure]
			for try := 1; ; try++ {
				played, err := kernelAlone.Play(t.Context(), w, figures.NewTally(w))
				must(t, err)
				t.Logf("%s: sim %.2f, ns-3 %.2f; medium %v", figure, want, played.Values[figure], played.Medium)
				if math.Abs(want/played.Values[figure]-1) <= 0.15 {
					return
				}
				if live.Spoiled(testbed.Terminoded, played.Medium) == "" || try == 3 {
					t.FailNow()
				}
			}
		})
	}
}

func TestTheKernelCarriesBurstsAndFragmentsOverRadioAndWires(t *testing.T) {
	t.Parallel()
	r := play(t, worldtest.Load(t, `
warmup = 0
duration = 2
drain = 1
nodes = [{count = 3, spacing = 200}, {name = "far", count = 2, at = [5000, 0], spacing = 5000}]
cables = {between = ["far1", "n3"]}
tunnels = {between = ["far1", "far2"], delay = "50ms", jitter = "20ms", reorder = "5ms"}
traffic = [{from = "n1", to = "far2", burst = 10, datagrams = 4}, {from = "far2", to = "n1", size = 20_000, ipv6 = true, datagrams = 4}]
expect = {whole_delivery = "== 100", sent = "== 8", delay_ms_p50 = "> 60", frames_delivered = "> 30"}`), kernelAlone)
	if r.Daemon != string(testbed.FixedRoute) {
		t.Errorf("the result names %q", r.Daemon)
	}
}

// With 20 frames to a turn, 60 need three turns, and so at least two waits.
func TestABridgeMakesFramesWaitForTheirTurn(t *testing.T) {
	t.Parallel()
	play(t, worldtest.Load(t, `
warmup = 0
duration = 1
drain = 2
radio = {model = "bridge", turn = "50ms", turn-size = 21_000}
nodes = {count = 2, spacing = 100}
traffic = {burst = 60, size = 1000, rate = 2}
expect = {whole_delivery = "== 100", delay_ms_p50 = ">= 50"}`), kernelAlone)
}
