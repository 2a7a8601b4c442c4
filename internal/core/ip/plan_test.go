package ip_test

import (
	"net/netip"
	"testing"

	"terminode/internal/core/ip"
)

func TestEachAddressHasItsLAN(t *testing.T) {
	for _, c := range []struct{ node, lans, want string }{
		{"10.77.0.1/16", "", "10.160.0.32/27"},
		{"10.77.255.254/16", "", "10.191.255.192/27"},
		{"192.168.5.9/24", "", "10.160.9.0/24"},
		{"10.170.0.1/16", "", "10.192.0.32/27"},
		{"10.77.0.2/16", "172.16.0.0/12", "172.16.0.32/28"},
		{"10.77.0.1/16", "172.16.0.0/16", ""},
		{"10.0.0.1/8", "", ""},
	} {
		node := netip.MustParsePrefix(c.node)
		lans, _ := netip.ParsePrefix(c.lans)
		want, _ := netip.ParsePrefix(c.want)
		plan, ok := ip.NewPlan(node, lans)
		if got := plan.LAN(node.Addr()); got != want || ok != want.IsValid() {
			t.Errorf("%s has %v, want %v", c.node, got, want)
		}
		if back, _ := plan.Node(want.Addr().Next()); ok && back != node.Addr() {
			t.Errorf("%v lies behind %v", want, back)
		}
	}
}
