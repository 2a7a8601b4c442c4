package sim

import (
	"testing"

	"terminode/internal/test/worldtest"
)

// Each of these has a link unlike 802.11a, and its own expectations.
func TestSlowRadiosAndRoughPeersMeetTheirExpectations(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"peer-jitter", "peer-reorder", "peer-voice", "slow-radio-burst", "wifi-key-frames"} {
		if missed := run(t, worldtest.Load(t, name)).Missed(); len(missed) > 0 {
			t.Errorf("%s: %v", name, missed)
		}
	}
}
