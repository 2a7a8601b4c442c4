package route

import (
	"testing"

	"terminode/internal/test/worldtest"
)

func TestTheBestRouteTakesTheLeastAir(t *testing.T) {
	const chain = "nodes = {count = 3, spacing = 100}\ntraffic = {from = 'n1', to = 'n3'}\n"
	const fading = "radio = {rate-control = 'minstrel', standard = '802.11n'}\n"
	for text, want := range map[string]Step{
		chain:          {Next: 2, Wire: Radio}, // at one rate, the fewest hops
		chain + fading: {Next: 1, Wire: Radio}, // two fast hops beat a slow one
		chain + fading + "events = {at = -1, action = 'kill', node = 'n2'}": {Next: 2, Wire: Radio},
		chain + fading + "cables = {between = ['n3', 'n1']}":                {Next: 2, Wire: 0},
		chain + fading + "tunnels = {between = ['n3', 'n1'], rate = 1}":     {Next: 1, Wire: Radio},
	} {
		table, err := Best(worldtest.Load(t, text))
		if got := table[2][0]; err != nil || got.Next != want.Next || got.Wire != want.Wire || table[0][2].Cost == 0 {
			t.Errorf("%s\ngives %+v, %v", text, table, err)
		}
	}
}

func TestGroupsAreRefused(t *testing.T) {
	if _, err := Best(worldtest.Load(t, "team-voice")); err == nil {
		t.Error("a group has a fixed route")
	}
}
