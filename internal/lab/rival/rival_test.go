package rival

import (
	"strings"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

// Neighbours are just within range, and halfway through the last node jumps just out of it.
const chain = `
warmup = 24
duration = 10
count-all = true
radio = {standard = "802.11b"}
nodes = {count = 4, spacing = 248}
traffic = {from = "n1", to = "n4"}
events = {at = 5, action = "move", node = "n4", to = [748, 0]}
`

func TestEachRivalRoutesOverTheSameDisksAndMovement(t *testing.T) {
	need.Time(t)
	need.NS3(t)
	w := worldtest.Load(t, chain)
	for _, p := range protocols {
		r, err := p.Play(t.Context(), w, figures.NewTally(w))
		if err != nil {
			t.Fatal(err)
		}
		if v := r.Values; v[scenario.Sent] != 40 || v[scenario.Arrived] != 20 || v[scenario.Hops] != 3 || v[scenario.RoutingLoad] == 0 {
			t.Errorf("%s: %v", p, v)
		}
	}
}

func TestARivalRefusesWhatItCannotPlayAlike(t *testing.T) {
	for setting, want := range map[string]string{
		"radio.model=rough": "disk radio", "traffic.protocol=tcp": "UDP", "radio.rate=3": "no rate of 3", "radio.rate=54": "802.11b has",
		"traffic.group=239.2.3.1": "each to one node",
	} {
		w := worldtest.Load(t, strings.Replace(chain, `, to = "n4"}`, "}", 1), setting)
		if _, err := protocols[0].Play(t.Context(), w, figures.NewTally(w)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", setting, err)
		}
	}
}
