package command

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestMain(m *testing.M) {
	if isDaemon() { // as the demo starts its daemons
		os.Exit(Main(os.Args[1:], os.Stdout, os.Stderr))
	}
	testbed.Main(m)
}

// invokeIsolated is invoke for the commands that start daemons.
func invokeIsolated(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	err := testbed.Isolate()
	need.That(t, err == nil, fmt.Sprint(err))
	return invoke(args...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	out, errs, status := invokeIsolated(t, "demo")
	if status != 0 {
		t.Fatalf("exit status %d: %s\n%s", status, errs, out)
	}
	// A path to the far shore, a relay on it that dies, and a path without it.
	before, after, _ := strings.Cut(out, "The new path")
	death := regexp.MustCompile(`\[(\w+) dies\]`).FindStringSubmatch(before)
	if death == nil || !strings.Contains(before, strings.ToUpper(death[1])+"]") || !strings.Contains(before, "INDIA]") ||
		!strings.Contains(after, "x "+death[1]+" x") || !strings.Contains(after, "INDIA]") {
		t.Errorf("the demo shows\n%s", out)
	}
}

func TestAMissedExpectationGivesStatusOne(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file, pcap := filepath.Join(dir, "apart.toml"), filepath.Join(dir, "air.pcap")
	must(t, os.WriteFile(file, []byte(`
		warmup = "2s"
		duration = "1s"
		drain = "1s"
		nodes = [{count = 2, spacing = 251}]
		traffic = [{from = "n1", to = "n2"}]
		expect = {arrived = "> 0"}
	`), 0o644))
	out, errs, status := invokeIsolated(t, "run", file, "--json", "--pcap", pcap)
	var result struct {
		Sent, Arrived int
		Missed        []string
	}
	must(t, json.Unmarshal([]byte(out), &result))
	if status != 1 || result.Sent != 4 || result.Arrived != 0 || len(result.Missed) != 1 || !strings.Contains(errs, "arrived is 0") {
		t.Errorf("exit status %d: %s\n%s", status, errs, out)
	}
	if info, err := os.Stat(pcap); err != nil || info.Size() < 100 {
		t.Errorf("the capture: %v, %v", info, err)
	}
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{
		"run grid-25 --daemon olsrd":                   "use terminoded, babeld,",
		"run grid-25 --daemon babeld --forwarding cbf": "means nothing to babeld",
		"run grid-25 --pcap x --seeds 2":               "holds one run",
		"run grid-25 --pcap /nowhere/x":                "/nowhere/x",
		"run grid-25 --set nodes.count=1001":           "use terminode-lab sim",
		"run grid-25 --binary /nowhere/terminoded":     "/nowhere/terminoded",
		"run tcp-3-hops --pcap x":                      "cannot be captured",
		"bench moving-5":                               "they are wifi-1-hop,",
		"bench --daemons olsrd":                        "use terminoded, babeld,",
	} {
		_, errs, status := invokeIsolated(t, strings.Fields(args)...)
		if status != 2 || !strings.Contains(errs, want) || strings.Count(errs, "\n") != 1 {
			t.Errorf("%s: exit status %d and %q, want 2 and one line with %q", args, status, errs, want)
		}
	}
}
