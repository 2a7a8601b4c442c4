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
	if finding, err := Check(t.Context(), 1, endless...); err != nil || !strings.HasPrefix(finding, "seed 1: delivery is ") {
		t.Errorf("found %q, %v", finding, err)
	}
}
