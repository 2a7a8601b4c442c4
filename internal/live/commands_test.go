package live_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/lab"
)

func runLab(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	isolate(t)
	var out, errs strings.Builder
	status = lab.Main(args, &out, &errs)
	return status, out.String(), errs.String()
}

func TestDemo(t *testing.T) {
	t.Parallel()
	status, out, errs := runLab(t, "demo")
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
	status, out, errs := runLab(t, "run", file, "--json", "--pcap", pcap)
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
		"bench moving-5":                               "they are moving-50,",
		"bench --daemons olsrd":                        "use terminoded, babeld,",
	} {
		status, _, errs := runLab(t, strings.Fields(args)...)
		if status != 2 || !strings.Contains(errs, want) || strings.Count(errs, "\n") != 1 {
			t.Errorf("%s: exit status %d and %q, want 2 and one line with %q", args, status, errs, want)
		}
	}
}
