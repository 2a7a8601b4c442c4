package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/router"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

func run(t testing.TB, w *world.World) *figures.Result {
	t.Helper()
	r, err := Run(t.Context(), w, figures.NewTally(w))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func marshal(t *testing.T, r *figures.Result) []byte {
	t.Helper()
	text, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestEveryBuiltinRunsAndGivesTheSameBytesTwice(t *testing.T) {
	need.Time(t)
	for _, name := range scenario.Builtins() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The towns have no highways yet after so short a warm-up, but each works by itself.
			short := []string{"warmup=3s", "duration=2s", "drain=1s", "traffic.spread=0", "traffic.start=0", "count-from=0"}
			w := worldtest.Load(t, name)
			if w.Scenario.Radio.Rate < 1 {
				short = append(short, "radio.rate=6") // or the nodes have not even met by the end
			}
			if len(w.Scenario.Events) > 0 {
				short = append(short, "events.at=1s")
			}
			first := run(t, worldtest.Load(t, name, short...))
			if first.Values[scenario.Arrived] == 0 && first.Values[scenario.TCPGoodput] == 0 {
				t.Errorf("nothing arrived: %s", marshal(t, first))
			}
			if a, b := marshal(t, first), marshal(t, run(t, worldtest.Load(t, name, short...))); !bytes.Equal(a, b) {
				t.Errorf("two runs differ:\n%s\n%s", a, b)
			}
		})
	}
}

func TestEveryModeIsDecidedByTheSeed(t *testing.T) {
	need.Time(t)
	for _, mode := range []string{"auto", "terminode", "gpsr", "lgf", "cbf"} {
		t.Run(mode, func(t *testing.T) {
			with := func(seed string) *figures.Result {
				return run(t, worldtest.Load(t, "moving-50-poor-gps", "routing.forwarding="+mode, "warmup=5s", "duration=5s", "seed="+seed))
			}
			first := with("7")
			if a, b := marshal(t, first), marshal(t, with("7")); !bytes.Equal(a, b) {
				t.Errorf("two runs differ:\n%s\n%s", a, b)
			}
			if first.Values[scenario.AirBytes] == with("8").Values[scenario.AirBytes] {
				t.Error("another seed changes nothing")
			}
		})
	}
}

func TestTheHorseshoeDeliversAnywhereOnEarth(t *testing.T) {
	for _, origin := range []string{"46.52, 6.57", "-17, 180", "80, 179.999"} {
		for _, ipv6 := range []string{"false", "true"} {
			v := run(t, worldtest.Load(t, "horseshoe-16", "origin="+origin, "traffic.ipv6="+ipv6, "warmup=10s", "duration=25s")).Values
			if v[scenario.Delivery] < 99 || v[scenario.Duplicates] != 0 || v[scenario.Hops] < 15 {
				t.Errorf("at %s, IPv6 %s: %v", origin, ipv6, v)
			}
		}
	}
}

const chain = `
warmup = 10
duration = 30
nodes = {count = 3, spacing = 200}
traffic = {from = "n1", to = "n3"}
`

func TestTheLargestDatagramFillsTheMTU(t *testing.T) {
	w := worldtest.Load(t, chain, "traffic.ipv6=true")
	w.Flows[0].Size = scenario.FullSize
	if size := len((&simulation{w: w}).appendPacket(nil, world.Datagram{}, 0)); size != router.MTU {
		t.Errorf("the packet has %d bytes, and the MTU is %d", size, router.MTU)
	}
	if v := run(t, w).Values; v[scenario.Delivery] != 100 || v[scenario.Hops] != 2 || v[scenario.Stretch] != 1 {
		t.Error(v)
	}
}

func TestEventsCutAndMendAChain(t *testing.T) {
	for _, events := range []string{
		`{at = 10, action = "kill", node = "n2"}, {at = 20, action = "restart", node = "n2"}`,
		`{at = 10, action = "move", node = "n2", to = [200, 900]}, {at = 20, action = "move", node = "n2", to = [200, 0]}`,
	} {
		v := run(t, worldtest.Load(t, chain+"events = ["+events+"]")).Values
		if v[scenario.Sent] != 120 || v[scenario.Counted] != 80 || v[scenario.Arrived] <= 50 || v[scenario.Arrived] == 120 {
			t.Errorf("%s: %v", events, v)
		}
	}
}

func TestADeadSourceSendsNothing(t *testing.T) {
	v := run(t, worldtest.Load(t, chain+`events = [{at = -10, action = "kill", node = "n1"}, {at = 20, action = "restart", node = "n1"}]`)).Values
	if v[scenario.Sent] != 40 || v[scenario.Arrived] < 20 {
		t.Error(v)
	}
}

func TestAirBytesAreWhatTheRoutersCounted(t *testing.T) {
	r := run(t, worldtest.Load(t, chain+`events = [{at = 10, action = "restart", node = "n2"}]`))
	var counted uint64
	for _, n := range r.Bytes {
		counted += n
	}
	if seen := r.Values[scenario.AirBytes] * r.Values[scenario.Arrived]; uint64(seen+0.5) != counted {
		t.Errorf("the radios saw %.0f bytes, and the routers counted %d", seen, counted)
	}
}

// The load is close to what 2 Mbit/s can carry, where needless retries tip the mesh over.
func TestAutoStaysUpOnACrowdedChannel(t *testing.T) {
	need.Time(t)
	r := run(t, worldtest.Load(t, "lgf-100", "routing.forwarding=auto", "warmup=10s", "duration=40s", "drain=2s", "traffic.spread=20s",
		"aids.overhear=false", "aids.link-failures=false", "aids.location-age=0s"))
	if got := r.Values[scenario.Delivery]; got < 99 {
		t.Errorf("delivery is %v%%, want at least 99%%; losses: %v", got, r.Losses)
	}
}

func TestThePapersAidsHelp(t *testing.T) {
	with := func(settings ...string) *figures.Result {
		return run(t, worldtest.Load(t, "moving-50", append(settings, "routing.forwarding=gpsr", "open=true", "warmup=5s", "duration=20s")...))
	}
	plain := with()
	if aided := with("aids.link-failures=true"); 2*aided.Losses["link_failed"] > plain.Losses["link_failed"] {
		t.Errorf("with failure reports the losses are %v, and without %v", aided.Losses, plain.Losses)
	}
	if aided := with("aids.location-age=1s"); aided.Frames["location"] != 0 || plain.Frames["location"] == 0 {
		t.Errorf("with the ideal location service the frames are %v, and without %v", aided.Frames, plain.Frames)
	}
}

func TestTheIdealLocationServiceGivesOldPositions(t *testing.T) {
	const age = 7 * time.Second
	w := worldtest.Load(t, "moving-50", "aids.location-age=7s")
	h := &host{s: &simulation{w: w}}
	learnt := map[geo.Point]bool{}
	for now := 10 * time.Second; now < 10*time.Second+3*age; now += time.Second {
		h.s.clock.Set(clock.Time(now))
		id, at, old, ok := h.locate(w.Nodes[5].Addr(now%(2*time.Second) == 0))
		if then, _ := w.Fix(5, now-old); !ok || id != w.Nodes[5].ID || at != then.Point || old >= age {
			t.Fatalf("at %v the answer is %v, %v, %v, %v", now, id, at, old, ok)
		}
		learnt[at] = true
	}
	if len(learnt) < 3 || len(learnt) > 4 {
		t.Errorf("%d positions in three lifetimes", len(learnt))
	}
}

func TestARunStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	w := worldtest.Load(t, chain)
	if _, err := Run(ctx, w, figures.NewTally(w)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// Of 54 Mbit/s, 802.11 itself takes half.
func TestTCPFillsALink(t *testing.T) {
	for _, settings := range [][]string{{"traffic.ipv6=true"}, {"traffic.congestion=cubic"}} {
		w := worldtest.Load(t, "wifi-1-hop", append(settings, "radio.standard=802.11a", "warmup=5s", "duration=2s", "drain=0")...)
		if r := run(t, w); r.Values[scenario.TCPGoodput] < 15 || r.Values[scenario.TCPGoodput] > 27 || r.Values[scenario.Sent] != 0 {
			t.Errorf("%v: %s", settings, marshal(t, r))
		}
	}
}
