package sim

import (
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/worldtest"
)

const twoSites = `
warmup = 10
duration = 20
nodes = [{name = "a", count = 2, spacing = 150}, {name = "b", count = 2, spacing = 150, at = [20000, 0]}]
traffic = {from = "a2", to = "b2", rate = 10, size = 1300}
`

func TestAWireJoinsTwoSitesUntilItIsCut(t *testing.T) {
	for table, delay := range map[string]float64{"cables": 0, "tunnels": 20} {
		text := twoSites + table + ` = [{between = ["a1", "b1"]}]` + "\n"
		v := run(t, worldtest.Load(t, text)).Values
		if v[scenario.Delivery] != 100 || v[scenario.Hops] != 3 || v[scenario.Stretch] != 1 || v[scenario.DelayP50] < delay || v[scenario.DelayP50] > delay+10 {
			t.Errorf("%s: %v", table, v)
		}
		v = run(t, worldtest.Load(t, text+`events = [{at = 5, action = "cut", link = "a1-b1"}, {at = 10, action = "mend", link = "a1-b1"}]`)).Values
		if v[scenario.Counted] != 150 || v[scenario.Arrived] < 100 || v[scenario.Arrived] == 200 {
			t.Errorf("%s, cut for 5 s: %v", table, v)
		}
	}
}

func TestAWireCarriesNoMoreThanItsRate(t *testing.T) {
	for _, table := range []string{"cables", "tunnels"} {
		const fit = 5 * 0.5e6 / 8 / 1300
		v := run(t, worldtest.Load(t, twoSites+table+` = [{between = ["a1", "b1"], rate = 0.5}]`, "traffic.rate=100", "duration=5", "drain=0")).Values
		if v[scenario.Arrived] > fit || v[scenario.Arrived] < fit/2 {
			t.Errorf("%s: %v datagrams arrive, and %v fit", table, v[scenario.Arrived], fit)
		}
	}
}

func TestALongTunnelCarriesAStreamAtItsRate(t *testing.T) {
	for _, delay := range []string{"5ms", "50ms", "150ms"} {
		v := run(t, worldtest.Load(t, twoSites+`tunnels = [{between = ["a1", "b1"], rate = 4, delay = "`+delay+`"}]`, "traffic.rate=200", "duration=60")).Values
		if v[scenario.Delivery] < 95 {
			t.Errorf("with a delay of %s, %v%% of half its rate arrive", delay, v[scenario.Delivery])
		}
	}
}

func TestBackPressureKeepsTheBacklogOutOfTheRadio(t *testing.T) {
	const flooded = `
		warmup = 5
		duration = 2
		radio.rate = 2
		routing.forwarding = "gpsr"
		nodes = {count = 2, spacing = 100}
		traffic = {from = "n1", to = "n2", rate = 500, size = 1000}`
	held, blind := run(t, worldtest.Load(t, flooded)), run(t, worldtest.Load(t, flooded, "radio.back-pressure=0"))
	if held.Medium["overflows"] > 0 || blind.Medium["overflows"] == 0 || held.Medium["airtime_ms"] < blind.Medium["airtime_ms"]*95/100 {
		t.Errorf("with back pressure %v, and without %v", held.Medium, blind.Medium)
	}
}
