package command

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

const release1 = "testdata/release1/"

// keysOf adds a line such as "points[].seed number" for each value.
func keysOf(path string, value any, keys map[string]bool) {
	kind := "other"
	switch v := value.(type) {
	case string:
		kind = "string"
	case float64:
		kind = "number"
	case []any:
		kind = "array"
		for _, element := range v {
			keysOf(path+"[]", element, keys)
		}
	case map[string]any:
		kind = "object"
		for name, element := range v {
			keysOf(strings.TrimPrefix(path+"."+name, "."), element, keys)
		}
	}
	keys[path+" "+kind] = true
}

// checkKeys fails unless the JSON has every key that a fixture lists.
func checkKeys(t *testing.T, fixture, text string) {
	t.Helper()
	var output any
	must(t, json.Unmarshal([]byte(text), &output))
	keys := map[string]bool{}
	keysOf("", output, keys)
	promised, err := os.ReadFile(release1 + fixture)
	must(t, err)
	for line := range strings.Lines(string(promised)) {
		if !keys[strings.TrimSpace(line)] {
			t.Errorf("%s: the output lacks %s", fixture, line)
		}
	}
}

func TestRelease1Sim(t *testing.T) {
	checkKeys(t, "sim.keys", succeed(t, "sim", release1+"scenario.toml", "--json"))
	checkKeys(t, "sweep.keys", succeed(t, "sim", release1+"scenario.toml", "--json", "--seeds", "2", "--sweep", "traffic.size=100"))
}

func TestRelease1Run(t *testing.T) {
	stdout, stderr, status := invokeIsolated(t, "run", release1+"run.toml", "--json")
	if status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	checkKeys(t, "run.keys", stdout)
}
