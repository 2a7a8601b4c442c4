package operatortest_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestWiresharkReadsTheTestbedsCapture(t *testing.T) {
	t.Parallel()
	tshark, dir := need.Program(t, "tshark"), t.TempDir()
	pcap := filepath.Join(dir, "mesh.pcap")
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(3, 200), Flags: []string{"--open"}, Pcap: pcap})
	from, to := mesh.Nodes[0], mesh.Nodes[2]
	must(t, from.Reach(t.Context(), to.IPv6))
	must(t, mesh.Close())

	dissector, _ := deployed(t, "wireshark/terminode.lua")
	filter := fmt.Sprintf(`terminode.kind == "ip" && terminode.src == %v && terminode.hops == 1`, from.MAC)
	cmd := exec.CommandContext(t.Context(), tshark, "-n", "-X", "lua_script:"+dissector, "-r", pcap, "-Y", filter,
		"-T", "fields", "-E", "occurrence=f", "-e", "ipv6.dst", "-e", "icmpv6.checksum.status")
	cmd.Env = append(os.Environ(), "HOME="+dir) // not the user's own copy of the dissector
	out, err := cmd.Output()
	must(t, err)
	if want := to.IPv6.String() + "\t1\n"; !strings.Contains(string(out), want) {
		t.Errorf("tshark shows %q, want a ping to %v with a good checksum", out, to.IPv6)
	}
}
