package wireshark_test

import (
	"encoding/binary"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/need"
	"terminode/internal/wire"
)

// A row holds the values of each field in one frame.
type row map[string][]string

// tshark runs on a capture of Ethernet frames, with the dissector loaded.
func tshark(t *testing.T, frames [][]byte, args ...string) string {
	t.Helper()
	const magic, version, snapLength, ethernet = 0xa1b2c3d4, 2<<16 | 4, 65535, 1
	pcap, _ := binary.Append(nil, binary.BigEndian, []uint32{magic, version, 0, 0, snapLength, ethernet})
	for i, f := range frames {
		pcap, _ = binary.Append(pcap, binary.BigEndian, []uint32{uint32(i), 0, uint32(len(f)), uint32(len(f))})
		pcap = append(pcap, f...)
	}
	dir := t.TempDir()
	path := filepath.Join(dir, "mesh.pcap")
	if err := os.WriteFile(path, pcap, 0o600); err != nil {
		t.Fatal(err)
	}
	args = append([]string{"-n", "-X", "lua_script:terminode.lua", "-r", path}, args...)
	cmd := exec.CommandContext(t.Context(), need.Program(t, "tshark"), args...)
	var complaints strings.Builder
	cmd.Env, cmd.Stderr = append(os.Environ(), "HOME="+dir), &complaints // not the user's own copy of the dissector
	out, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	return string(out)
}

func decode(t *testing.T, frames [][]byte, fields ...string) []row {
	t.Helper()
	args := []string{"-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	var rows []row
	for line := range strings.Lines(tshark(t, frames, args...)) {
		r := row{}
		for i, values := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if values != "" {
				r[fields[i]] = strings.Split(values, ",")
			}
		}
		rows = append(rows, r)
	}
	if len(rows) != len(frames) {
		t.Fatalf("%d rows for %d frames", len(rows), len(frames))
	}
	return rows
}

// declared counts the constants of package wire whose names match, so that a new one fails this test.
func declared(t *testing.T, pattern string) (count int) {
	paths, _ := filepath.Glob(filepath.Join(need.Root(t), "internal", "wire", "*.go"))
	matches := regexp.MustCompile(pattern).MatchString
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(n ast.Node) bool {
			if spec, ok := n.(*ast.ValueSpec); ok && matches(spec.Names[0].Name) {
				count++
			}
			return true
		})
	}
	return count
}

func TestDecodesEveryFrameTypeToItsLastByte(t *testing.T) {
	t.Parallel()
	want := map[string]int{
		"terminode.seal.form":   5,
		"terminode.part":        declared(t, `^part[A-Z]`),
		"terminode.query":       declared(t, `^query[A-Z]`),
		"terminode.record.kind": declared(t, `^RecordClaim$`),
		"terminode.mode":        len(modes),
		"terminode.type":        declared(t, `^Type[A-Z]`),
		"terminode.kind":        declared(t, `^Kind[A-Z]`),
		"terminode.flood.topic": declared(t, `^Topic[A-Z]`),
		"terminode.option":      declared(t, `^option[A-Z]`) + 1, // and the one that ends them
	}
	faults := []string{"terminode.malformed", "terminode.unknown", "_ws.lua.error"}
	frames := slices.Concat(liveFrames(), rareFrames())
	seen := map[[2]string]bool{}
	for i, r := range decode(t, frames, slices.Concat(slices.Collect(maps.Keys(want)), faults)...) {
		for field, values := range r {
			if slices.Contains(faults, field) {
				t.Fatalf("frame %d:\n%s", i+1, tshark(t, frames[i:i+1], "-V", "-x"))
			}
			for _, value := range values {
				if !seen[[2]string{field, value}] {
					seen[[2]string{field, value}] = true
					want[field]--
				}
			}
		}
	}
	for field, missing := range want {
		if missing != 0 {
			t.Errorf("the capture lacks %d values of %s", missing, field)
		}
	}
}

func TestShowsTheValuesThatWereSent(t *testing.T) {
	t.Parallel()
	text := tshark(t, rareFrames(), "-V")
	want := []string{
		"Target: -33.8688000, -70.6693000", "Eastward speed (m/s): -1.5", "Northward speed (m/s): 200",
		"Height above sea level (m): -412", "Climb (m/s): 2.5", "Lifetime (s): 86400", "Next HELLO in (0.1 s): 600",
		"Sequence number: 4000000000", "Anchors passed: 1", "First edge: 0x000001 to 0xabcdef",
		"Flags: 0x21, has_target, searched", "Name: Zoë", "IPv4 address: 10.77.0.9", "Prefix: 2001:db8::/32",
		"Tabu index: 5", "Distance at the start of tabu mode (m): 1200", "Packets received: 8", "Age (0.1 s): 30",
		"Friend: 02:00:00:00:00:02 at -33.8688000, -70.6693000", "Quality (255ths): 51",
		"Circle: -33.8688000, -70.6693000, 300 m", "Sent by: 0xfeed01", "Earlier numbers: 0x05", "Dst: 239.2.3.1",
		// The IP packets: one that lost its addresses, and one that came in parts.
		fmt.Sprintf("Src: %v, Dst: %v", alice.IPv6(), bob.IPv6()), "Src: 10.77.0.9, Dst: 192.0.2.7",
	}
	for reason := range drop.Reason(drop.Count) {
		want = append(want, fmt.Sprintf("Dropped: %v (%d)", reason, reason))
	}
	for choice := range status.Choice(status.Choices) {
		want = append(want, fmt.Sprintf("Choice: %v (%d)", choice, choice))
	}
	for _, line := range want {
		if !strings.Contains(text, line) {
			t.Errorf("tshark does not show %q", line)
		}
	}
}

func TestRestoresCompressedHeadersByteForByte(t *testing.T) {
	t.Parallel()
	packets := ipPackets()
	var frames [][]byte
	for _, whole := range packets {
		frames = append(frames, unicast(whole))
	}
	dumps := strings.Split(tshark(t, frames, "--hexdump", "noascii"), "Restored IP packet")[1:]
	if len(dumps) != len(packets) {
		t.Fatalf("%d of %d packets were restored", len(dumps), len(packets))
	}
	row := regexp.MustCompile(`^[0-9a-f]{4}  (.*)`)
	for i, dump := range dumps {
		var got []string
		for _, line := range strings.Split(dump, "\n")[1:] {
			match := row.FindStringSubmatch(line)
			if match == nil {
				break
			}
			got = append(got, strings.Fields(match[1])...)
		}
		if strings.Join(got, "") != fmt.Sprintf("%x", packets[i]) {
			t.Errorf("restored %s\nfrom %x", strings.Join(got, ""), packets[i])
		}
	}
}

func TestMarksFramesThatAreCutShort(t *testing.T) {
	t.Parallel()
	offer := wire.Offer{Gateway: alice, Place: place, Prefixes: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}
	body := (&wire.Flood{Topic: wire.TopicGateway, Origin: alice, Payload: offer.Append(nil)}).Append(nil)
	var frames [][]byte
	for size := range body {
		frames = append(frames, open(message(wire.TypeFlood, body[:size])))
	}
	for size, r := range decode(t, frames, "terminode.malformed", "_ws.lua.error") {
		if r["terminode.malformed"] == nil || r["_ws.lua.error"] != nil {
			t.Errorf("cut to %d bytes: %v", size, r)
		}
	}
}
