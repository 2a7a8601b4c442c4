package sim

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

// The ends stand side by side but have no link. The only way leads over a node without a position and a tunnel to one 3 km off.
const detour = `{"type": "NetworkGraph", "metric": "ETX", "nodes": [
	{"id": "1", "label": "Old Mill", "location": {"lat": 46.5, "lng": 6.5}}, {"id": "2"},
	{"id": "3", "label": "Old Mill", "location": {"lat": 46.53, "lng": 6.5}}, {"id": "4", "label": "barn", "location": {"lat": 46.5, "lng": 6.5}}],
	"links": [{"source": "1", "target": "2", "cost": 1.2}, {"source": "2", "target": "3", "cost": 1, "type": "vpn"}, {"source": "3", "target": "4", "cost": 1}]}`

func TestAGraphAloneSaysWhoHearsWhom(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "mesh.json")
	if err := os.WriteFile(path, []byte(detour), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, contention := range []bool{false, true} {
		w := worldtest.Load(t, path, "duration=5", "traffic.flows=1", "traffic.from=Old-Mill", "traffic.to=barn", fmt.Sprint("radio.contention=", contention))
		if n := w.Nodes; n[1].Name != "n2" || !n[1].NoFix || n[2].Name != "Old-Mill-2" || n[2].NoFix || len(w.Wires) != 1 || !w.Wires[0].Tunnel || w.Chance(1, 2, 0) > 0 {
			t.Errorf("the nodes are %+v", n)
		}
		if r := run(t, w); r.Values[scenario.Delivery] != 100 || r.Values[scenario.Hops] != 3 || figures.Round(r.Values[scenario.WayCost]) != 1 {
			t.Errorf("got %s", marshal(t, r))
		}
	}
}

func TestAutoDeliversInACommunitysNetwork(t *testing.T) {
	t.Parallel()
	r := run(t, worldtest.Load(t, need.Shared(t, "networks/leipzig.json"), "duration=40"))
	if r.Nodes != 210 || r.Values[scenario.Delivery] < 99.9 || r.Values[scenario.WayCost] > 1.3 {
		t.Errorf("got %s", marshal(t, r))
	}
}
