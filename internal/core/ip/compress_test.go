package ip_test

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

func checkCompression(t *testing.T, packet []byte) {
	t.Helper()
	src, dst, _ := ip.Addresses(packet)
	for _, c := range []ip.Context{{}, {Src: src, Dst: dst}} {
		compressed := c.Compress(nil, packet)
		if back, ok := c.Expand(nil, compressed); !ok || !bytes.Equal(back, packet) || len(compressed) > len(packet)+1 {
			t.Errorf("%x comes back from %x as %x", packet, compressed, back)
		}
	}
}

func TestWhatHeadersShrinkTo(t *testing.T) {
	const mesh6 = "fdb78f3e51c40000000000fffe0000"
	for name, c := range map[string]struct {
		packet  string
		headers int
	}{
		"small UDP":       {"4500001e 12344000 4011 13ff 0a4d0001 0a4d0002  1388 1389 000a f92d cafe", 10},
		"UDP without sum": {"4500001e 12344000 4011 13ff 0a4d0001 0a4d0002  1388 1389 000a 0000 cafe", 12},
		"TCP":             {"45000036 12344000 4006 13f2 0a4d0001 0a4d0002  1388 1389 00000001 00000002 8010 01f6 abcd 0000 0101080a 00000003 00000004 cafe", 31},
		"a wrong header":  {"4500001e 12344000 4011 0000 0a4d0001 0a4d0002  1388 1389 000a 0000 cafe", 29},
		"IPv6":            {"60012345 000a 1140" + mesh6 + "01" + mesh6 + "02 1388 1389 000a abcd cafe", 10},
	} {
		packet, err := hex.DecodeString(strings.ReplaceAll(c.packet, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		checkCompression(t, packet)
		if got := len(ip.Between(wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{2, 0, 0, 0, 0, 2}).Compress(nil, packet)) - 2; got != c.headers {
			t.Errorf("%s has %d bytes of headers, want %d", name, got, c.headers)
		}
	}
}
