package operatortest_test

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"terminode/testbed"
)

func TestANeighbourOfWireFormat1IsToBeUpgraded(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(2, 100)
	nodes[1].Off = true
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	n, old := mesh.Nodes[0], mesh.Nodes[1]
	const longFormOfFormat1 = 0x12
	broadcast := slices.Concat(slices.Repeat([]byte{0xff}, 6), old.MAC, []byte{0x88, 0xb5, longFormOfFormat1}, make([]byte, 60))
	for _, command := range []string{"status", "doctor"} {
		eventually(t, func() error {
			old.Transmit(broadcast)
			out, _ := n.Terminoded(t.Context(), command)
			if !regexp.MustCompile(old.MAC.String() + `.*\s+(-> )?upgrade`).MatchString(out) {
				return fmt.Errorf("%s says:\n%s", command, out)
			}
			return nil
		})
	}
}

func TestANodeKeepsItsNameAndAddressWithAnotherAdapter(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(3, 200), Flags: []string{"--address=auto"}})
	first, swapped := mesh.Nodes[0], mesh.Nodes[2]
	was := statusOf(t, swapped).Self
	must(t, first.Reach(t.Context(), was.IPv4))
	for i, running := range []bool{true, false} {
		if !running {
			must(t, swapped.Stop())
		}
		must(t, swapped.Unplug())
		swapped.MAC = net.HardwareAddr{2, 9, 9, 9, 9, byte(i)}
		must(t, swapped.Plug())
		if !running {
			must(t, swapped.Start(t.Context()))
		}
		eventually(t, func() error {
			self := statusOf(t, swapped).Self
			if self.ID.String() != swapped.MAC.String() || self.Name != was.Name || self.IPv4 != was.IPv4 {
				return fmt.Errorf("%+v has become %+v", was, self)
			}
			out, err := first.Terminoded(t.Context(), "trace", "--json", was.Name)
			if err != nil || !strings.Contains(out, swapped.MAC.String()) {
				return fmt.Errorf("the trace is %s (%w)", out, err)
			}
			return nil
		})
		must(t, first.Reach(t.Context(), was.IPv4))
	}
}

func TestDoctorNamesTwinsThreeHopsApart(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"only IPv6": {"--address="}, "automatic addresses": {"--address=auto"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := testbed.Chain(4, 200)
			nodes[3].Off = true
			mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: flags})
			first, twin := mesh.Nodes[0], mesh.Nodes[3]
			must(t, twin.Unplug())
			twin.MAC = first.MAC
			must(t, twin.Plug())
			must(t, twin.Start(t.Context()))
			for _, n := range []*testbed.Node{first, twin} {
				doctorSays(t, n, "FAIL +address .*MAC address "+first.MAC.String())
			}
		})
	}
}
