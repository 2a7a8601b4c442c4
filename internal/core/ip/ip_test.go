package ip_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"terminode/internal/core/ip"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

func FuzzHeaders(f *testing.F) {
	v4 := meshtest.Datagram(netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("239.2.3.1"), 1, 0)
	v6 := meshtest.Datagram(netip.MustParseAddr("fd00::1"), netip.MustParseAddr("ff02::16"), 1, 0)
	igmp, mld := slices.Clone(v4), append(slices.Clone(v6[:40]), 58, 0, 5, 2, 0, 0, 1, 0, 143)
	igmp[9], mld[6] = 2, 0
	if ip.IsChatter(v4) || ip.IsChatter(v6) || !ip.IsChatter(igmp) || !ip.IsChatter(mld) {
		f.Error("membership reports are not told from datagrams")
	}
	for _, seed := range [][]byte{v4, v6, igmp, mld} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		ip.Context{}.Expand(nil, packet) // must not fail on anything
		src, dst, ok := ip.Addresses(packet)
		if !ok {
			return
		}
		if flow := ip.Classify(packet); flow.Priority != ip.Priority(packet) {
			t.Errorf("its priority is both %v and %v", flow.Priority, ip.Priority(packet))
		}
		checkErrors(t, packet, src, dst)
		if ip.IsChatter(packet) && src.Is4() && packet[9] != igmp[9] {
			t.Error("what is no IGMP is taken for it")
		}
		checkCompression(t, packet)
		if packet[0] == 0x45 { // a fuzzer seldom gets these right
			packet = slices.Clone(packet)
			binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
			ip.SumHeader(packet[:20])
			checkCompression(t, packet)
		}
	})
}

func checkErrors(t *testing.T, packet []byte, src, dst netip.Addr) {
	_, later := ip.Fragment(packet)
	for _, answer := range [][]byte{ip.Unreachable(packet), ip.TooBig(packet, wire.MTU)} {
		if answer == nil {
			continue
		}
		if from, to, _ := ip.Addresses(answer); from != dst || to != src || later && src.Is4() {
			t.Errorf("the error goes from %v to %v, for a later fragment: %t", from, to, later)
		}
		if ip.IsChatter(answer) || ip.Unreachable(answer) != nil {
			t.Errorf("the error %x is not taken for one", answer)
		}
	}
}
