package report

import (
	"slices"
	"testing"
)

func TestALogarithmicAxisIsLabelledWithinItsEnds(t *testing.T) {
	var labels []string
	for _, tick := range logTicks(10_000, 3e6) {
		if !tick.IsMinor() {
			labels = append(labels, tick.Label)
		}
	}
	if want := []string{"10000", "100000", "1000000"}; !slices.Equal(labels, want) {
		t.Errorf("got %q, want %q", labels, want)
	}
}
