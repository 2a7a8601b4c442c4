package sim

import (
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

func TestGroupsTakeAFractionOfFloodingsAirtime(t *testing.T) {
	need.Time(t)
	t.Parallel()
	short := []string{"warmup=10s", "duration=5s", "drain=1s", "open=true"}
	ours := run(t, worldtest.Load(t, "team-moving", short...)).Values
	flooding := run(t, worldtest.Load(t, "team-moving", append(short, `routing.experiment.without=["group-relays"]`)...)).Values
	if ours[scenario.Delivery] < 99 || ours[scenario.Duplicates] > 0 || ours[scenario.AirtimeSent] > 0.4*flooding[scenario.AirtimeSent] {
		t.Errorf("ours: %v\nflooding: %v", ours, flooding)
	}
}

func TestReceptionsCountInScopeAndWithinReach(t *testing.T) {
	t.Parallel()
	r := run(t, worldtest.Load(t, `
		warmup = "5s"
		duration = "2s"
		nodes = [{count = 6, spacing = 200}, {name = "far", at = [900, 400]}]
		traffic = [
			{from = "n1", group = "ff05::1", rate = 1},
			{from = "n1", group = "239.1.1.1", scope = 450, rate = 1},
			{from = "n1", group = "239.1.1.2", scope = 420, scope-at = [1000, 0], rate = 1},
			{from = "n1", to = "n6", rate = 1},
		]`))
	const each = 5 + 2 + 3 + 1
	if v := r.Values; v[scenario.Sent] != 8 || v[scenario.Counted] != 2*each || v[scenario.Arrived] != 2*each || v[scenario.UnicastDelivery] != 100 {
		t.Errorf("%s", marshal(t, r))
	}
}

func TestATalkativeGroupLeavesUnicastItsAir(t *testing.T) {
	need.Time(t)
	t.Parallel()
	r := run(t, worldtest.Load(t, `
		warmup = "8s"
		duration = "5s"
		radio = {medium = "ns3"}
		nodes = [{count = 12, movement = "grid", spacing = 130}]
		traffic = [{group = "239.2.3.1", size = 1250, rate = 1000}, {flows = 10}]`))
	if r.Values[scenario.UnicastDelivery] < 99 || r.Drops["group_share"] == 0 {
		t.Errorf("%s", marshal(t, r))
	}
}
