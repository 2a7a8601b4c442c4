package tun

import (
	"net/netip"
	"testing"
)

func TestWhichOffersWouldDisplaceOurOwnRoutes(t *testing.T) {
	lan := []netip.Prefix{netip.MustParsePrefix("192.168.1.0/24"), netip.MustParsePrefix("2001:db8:1::/64")}
	online := append([]netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}, lan...)
	for offer, want := range map[string][2]bool{ // with only the LAN, and with an uplink too
		"0.0.0.0/0":       {false, false},
		"192.168.1.0/24":  {true, true},
		"192.168.1.1/32":  {true, true},
		"192.168.2.0/24":  {false, false},
		"192.168.0.0/16":  {false, false},
		"10.0.0.0/8":      {false, false},
		"10.0.0.0/7":      {false, true},
		"128.0.0.0/1":     {false, true},
		"2000::/3":        {false, true},
		"fd00::/8":        {false, false},
		"2001:db8:1::/80": {true, true},
		"2001:db8:2::/48": {false, false},
		"169.254.0.0/16":  {true, true},
	} {
		p := netip.MustParsePrefix(offer)
		if got := [2]bool{displaces(p, lan), displaces(p, online)}; got != want {
			t.Errorf("%s: got %v, want %v", offer, got, want)
		}
	}
}
