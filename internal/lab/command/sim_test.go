package command

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func invoke(args ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	status = Main(args, &out, &errs)
	return out.String(), errs.String(), status
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, status := invoke(args...)
	if status != 0 || stderr != "" {
		t.Fatalf("%q ends with %d: %s", args, status, stderr)
	}
	return stdout
}

func TestASweepPrintsTheSameWhateverTheJobs(t *testing.T) {
	args := []string{"sim", "grid-25", "--json", "--set", "warmup=3", "--set", "duration=3", "--seeds", "3", "--sweep", "routing.forwarding=auto,gpsr"}
	if one, four := succeed(t, append(args, "--jobs", "1")...), succeed(t, append(args, "--jobs", "4")...); one != four {
		t.Errorf("one job prints %s\nand four print %s", one, four)
	}
}

func TestRoutingFlagsOverrideTheScenario(t *testing.T) {
	out := succeed(t, "sim", "uniform-100", "--set", "warmup=0", "--set", "duration=1", "--forwarding", "gpsr", "--seed", "9")
	if !strings.HasPrefix(out, "sim uniform-100: 100 nodes, gpsr, seed 9\n") {
		t.Error(out)
	}
}

func TestAMissedExpectationStillWritesEverything(t *testing.T) {
	dir := t.TempDir()
	page, plot := filepath.Join(dir, "r.html"), filepath.Join(dir, "p.png")
	stdout, stderr, status := invoke("sim", "horseshoe-16", "--set", "duration=5", "--set", "expect.hops_mean=<3",
		"--sweep", "traffic.rate=1", "--report", page, "--plot", "delivery="+plot)
	if status != exitMissed || !strings.Contains(stdout, "delivery") || !strings.HasPrefix(stderr, "terminode-lab: missed: hops_mean is ") {
		t.Errorf("status %d\n%s%s", status, stdout, stderr)
	}
	for path, want := range map[string]string{page: "Missed: hops_mean", plot: "\x89PNG"} {
		if content, err := os.ReadFile(path); err != nil || !bytes.Contains(content, []byte(want)) {
			t.Errorf("%s lacks %q: %v", path, want, err)
		}
	}
}

func TestMistakesGetOneLineBeforeAnythingRuns(t *testing.T) {
	for args, want := range map[string]string{
		"sim":             "sim takes one scenario",
		"sim moving-5":    `"moving-5" is neither a file nor a built-in scenario`,
		"sim absent.toml": "absent.toml",
		"sim towns-500 --set nodes.count=1000000": "must be from 0 to 20000",
		"sim towns-500 --set duration":            "has no value",
		"sim towns-500 --sweep duration":          "is not a key with its values",
		"sim towns-500 --seeds 0":                 "must be at least 1",
		"sim towns-500 --forwarding fast":         "is not one of auto",
		"sim towns-500 --figures speed":           `"speed" is not a figure`,
		"sim towns-500 --plot delivery=d.svg":     "--plot needs a --sweep",
		"sim towns-500 --report absent/r.html":    "cannot write absent/r.html: no such file or directory",
		"sim towns-500 --report mine.toml":        "would overwrite a scenario",
		"sim towns-500 --report mesh.json":        "would overwrite a scenario",

		"sim towns-500 --rival aodv --anchors gmpd": "--anchors is terminoded's, and means nothing to aodv",
	} {
		stdout, stderr, status := invoke(strings.Fields(args)...)
		if status != exitFailed || stdout != "" || !strings.Contains(stderr, want) || strings.Count(stderr, "\n") != 1 {
			t.Errorf("%s: status %d, want %q in\n%s%s", args, status, want, stdout, stderr)
		}
	}
}

func TestAGraphOfOneNodeIsRefusedInItsOwnTerms(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mesh.json")
	if err := os.WriteFile(path, []byte(`{"nodes": [{"id": "mill"}]}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, stderr, status := invoke("sim", path); status != exitFailed || !strings.Contains(stderr, `mesh.json: has only the node "mill"`) {
		t.Errorf("status %d: %s", status, stderr)
	}
}

func TestExportedMovementPlaysBackTheSame(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"m.ns2":  succeed(t, "movement", "moving-50", "--seed", "4"),
		"m.toml": "nodes = {movement = 'ns2', file = 'm.ns2'}\ntraffic = {flows = 20}",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	counted := func(name string) (result struct{ Nodes, Sent, Counted int }) {
		out := succeed(t, "sim", name, "--seed", "4", "--json", "--set", "radio.range=120", "--set", "traffic.rate=1", "--forwarding", "gpsr")
		if err := json.Unmarshal([]byte(out), &result); err != nil {
			t.Fatal(err)
		}
		return result
	}
	if original, replayed := counted("moving-50"), counted(filepath.Join(dir, "m.toml")); original != replayed || original.Counted == original.Sent {
		t.Errorf("paths exist for %+v in the original, and for %+v in the copy", original, replayed)
	}
}
