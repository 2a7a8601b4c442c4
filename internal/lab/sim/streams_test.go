package sim

import (
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/worldtest"
)

const videoOnAChain = `
warmup = 10
duration = 12
radio = {medium = "ns3", model = "rough", walls = 0}
nodes = [{count = 7, spacing = 80}]
[[traffic]]
from = "n1"
to = "n7"
size = 1200
rate = 66.667
`

func TestTCPDoesNotStarveAVideoStream(t *testing.T) {
	v := run(t, worldtest.Load(t, videoOnAChain+"[[traffic]]\nprotocol = 'tcp'\nfrom = 'n2'\nto = 'n6'")).Values
	if v[scenario.Delivery] < 95 || v[scenario.TCPGoodput] < 1.5 {
		t.Errorf("%v%% of the video arrives, beside %v Mbit/s", v[scenario.Delivery], v[scenario.TCPGoodput])
	}
}

func TestTwiceTheCapacityCostsLittleGoodputAndNoDelay(t *testing.T) {
	// One datagram goes ahead, so that the wait for the first search is no part of the delay.
	const text = videoOnAChain + "start = '1s'\n[[traffic]]\nfrom = 'n1'\nto = 'n7'\ndatagrams = 1"
	full := run(t, worldtest.Load(t, text, "traffic.rate=260")).Values
	twice := run(t, worldtest.Load(t, text, "traffic.rate=520")).Values
	if twice[scenario.Arrived] < 0.9*full[scenario.Arrived] || twice[scenario.Delivery] > 60 || twice[scenario.DelayP99] > 500 {
		t.Errorf("%v datagrams arrive at the capacity; at twice that: %v", full[scenario.Arrived], twice)
	}
}

// On these seeds four streams cross about six weak hops each, where short waits add up to more than a packet has.
func TestOverloadOnLongWaysDoesNotCollapse(t *testing.T) {
	arrived := func(rate string) (sum float64) {
		for _, seed := range []string{"25", "33"} {
			sum += run(t, worldtest.Load(t, "wifi-video-11a", "seed="+seed, "duration=30s", "traffic.rate="+rate)).Values[scenario.Arrived]
		}
		return sum
	}
	if full, twice := arrived("40"), arrived("80"); twice < 0.9*full {
		t.Errorf("%v datagrams arrive at the capacity, and %v at twice that", full, twice)
	}
}
