package upkeep

import (
	"net/netip"
	"slices"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// Tests with daemons see only the switches that this machine's kernel has.
func TestIPv6IsSharedByTheOneSwitchOfOlderKernels(t *testing.T) {
	need.Program(t, "nft")
	cfg := testbed.Config{Nodes: testbed.Chain(1, 0)}
	cfg.Nodes[0].Off = true
	n := testbed.New(t, cfg).Nodes[0]
	sh := func(script string) string {
		out, err := n.Run(t.Context(), "sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin\n"+script)
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	const settings = "cd /proc/sys/net/ipv6/conf; cat all/forwarding default/accept_ra eth0/accept_ra; nft list ruleset | grep -c 'nfproto ipv6 drop' || true"
	sh(`for name in mesh0 eth0; do ip link add $name up type veth peer $name-end; ip link set $name-end up; done
		ip address add fd00:7::1/64 dev eth0; ip route add default via fd00:7::100`)
	everywhere := netip.MustParsePrefix("::/0")
	start := func() (k *Keeper) {
		err := n.Do(func() (err error) {
			k, err = New("mesh0", nil)
			k.perInterface = false
			w := Wanted{Addresses: []netip.Prefix{netip.MustParsePrefix("fd00:1::1/64")}, Announced: []netip.Prefix{everywhere}, Shared: "eth0"}
			if r := k.Reconcile(w); !slices.Contains(r.Offered, everywhere) {
				t.Errorf("the uplink is not offered: %v", r.Findings)
			}
			return err
		})
		if got := sh(settings); err != nil || got != "1\n2\n2\n1\n" {
			t.Errorf("while it is shared, the settings are %q: %v", got, err)
		}
		return k
	}
	start() // and crash
	err := n.Do(start().Close)
	if got := sh(settings); err != nil || got != "0\n1\n1\n0\n" {
		t.Errorf("afterwards, the settings are %q: %v", got, err)
	}
}
