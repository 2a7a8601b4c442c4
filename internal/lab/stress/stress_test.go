package stress

import (
	"bytes"
	"strings"
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/need"
)

func TestEverySeedGivesOneValidScenario(t *testing.T) {
	for seed := range uint64(200) {
		source := Scenario(seed)
		if _, err := source.Scenario(); err != nil || !bytes.Equal(source.Text, Scenario(seed).Text) {
			t.Fatalf("%v in\n%s", err, source.Text)
		}
	}
}

// Only small meshes are quick enough for every run of the tests.
func TestTheMeshRecovers(t *testing.T) {
	need.Time(t)
	for seed, left := uint64(1), 6; left > 0; seed++ {
		if s, _ := Scenario(seed).Scenario(); *s.Nodes[0].Count > 15 {
			continue
		}
		left--
		if finding, err := Check(t.Context(), seed); finding != "" || err != nil {
			t.Error(finding, err)
		}
	}
}

func TestAStormThatNeverEndsIsFound(t *testing.T) {
	need.Time(t)
	endless := []scenario.Setting{{Key: "traffic.datagrams", Value: "0"}, {Key: "radio.rate-control", Value: "fixed"}, {Key: "radio.rate", Value: "0.05"}}
	if finding, err := Check(t.Context(), 4, endless...); err != nil || !strings.HasPrefix(finding, "seed 4: delivery is ") {
		t.Errorf("found %q, %v", finding, err)
	}
}

func TestWorldsAtRestHaveEveryKindOfRadio(t *testing.T) {
	t.Parallel()
	standards, slowest, turns := map[scenario.Standard]bool{}, 1.0, false
	for seed := range uint64(100) {
		source, err := AtRest(seed)
		if err != nil {
			t.Fatal(err)
		}
		s, err := source.Scenario()
		if err != nil || s.Nodes[0].Movement == scenario.Waypoint {
			t.Fatalf("%v in\n%s", err, source.Text)
		}
		standards[s.Radio.Standard] = true
		slowest, turns = min(slowest, s.Radio.Rate), turns || s.Radio.TurnSize > 0
	}
	if len(standards) != 4 || slowest > 0.3 || !turns {
		t.Errorf("standards %v, down to %v Mbit/s, turns: %t", standards, slowest, turns)
	}
}

// Greedy forwarding has no way without positions, and the fixed route needs none.
func TestAMeshThatFallsShortOfTheRouteIsFound(t *testing.T) {
	t.Parallel()
	need.Time(t)
	score, err := Compare(t.Context(), 4, scenario.Setting{Key: "routing.forwarding", Value: "gpsr"},
		scenario.Setting{Key: "nodes.no-fix", Value: "100%"}, scenario.Setting{Key: "duration", Value: "3s"})
	if err != nil || !score.Judged() || !score.Short() {
		t.Errorf("%v, %v", score, err)
	}
}
