package team

import (
	"testing"

	"terminode/internal/base/geo"
)

func TestAThinnedTrackKeepsItsEndsAndItsGaps(t *testing.T) {
	for gap := 1; gap < 101; gap++ {
		var whole track
		for i := range 101 {
			whole = append(whole, trackPoint{Point: geo.Point{Lat: int32(i)}, afterGap: i == gap})
		}
		thin := whole.thinned()
		if len(thin) != 76 || thin[0] != whole[0] || thin[75] != whole[100] {
			t.Fatalf("%d points from %v to %v", len(thin), thin[0], thin[len(thin)-1])
		}
		for i := 1; i < len(thin); i++ {
			if spans := int(thin[i-1].Lat) < gap && gap <= int(thin[i].Lat); spans != thin[i].afterGap {
				t.Fatalf("with a gap before %d, the step from %v to %v is wrong", gap, thin[i-1], thin[i])
			}
		}
	}
}
