package node

import (
	"testing"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/test/property"
)

func TestWindowAdmitsEachRecentNumberOnce(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var w arrivals
		newest := rapid.SampledFrom([]uint32{0, 1 << 31, 1<<32 - 100}).Draw(t, "start")
		seen := map[uint32]bool{}
		for _, offset := range append([]int{0}, rapid.SliceOf(rapid.OneOf(
			rapid.IntRange(-3, 3), rapid.IntRange(-2*windowSize, 2*windowSize),
		)).Draw(t, "offsets")...) {
			seq := newest + uint32(offset)
			if got, want := w.admit(0, seq), !seen[seq] && offset > -windowSize; got != want {
				t.Fatalf("admit(newest%+d) = %v", offset, got)
			}
			if seen[seq] = true; offset > 0 {
				newest = seq
			}
		}
	})
}

func TestWindowFollowsARestartedSource(t *testing.T) {
	var w arrivals
	runs := []uint32{5_000_000, 17, 70_000_000, 3_000_000_000}
	for _, seq := range runs {
		if !w.admit(0, seq) || w.admit(0, seq) {
			t.Errorf("%d was not admitted exactly once", seq)
		}
	}
	for _, seq := range runs {
		if w.admit(0, seq) {
			t.Errorf("a copy of %d was admitted after the restarts", seq)
		}
	}
	if !w.admit(0, 3_000_000_001) || !w.admit(clock.Time(restartSilence), 2_999_900_000) {
		t.Error("a source that restarted just behind its last number is locked out")
	}
	if len(w.runs) != maxRuns {
		t.Errorf("%d runs are kept, want %d", len(w.runs), maxRuns)
	}
}
