package cli

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"terminode/internal/ops/control"
	"terminode/internal/status"
)

// The files in this folder are promises of the first release. Add to a later
// folder; never change these.
const release1 = "testdata/release1/"

func fixture[T any](t *testing.T, name string) (v T) {
	t.Helper()
	data, err := os.ReadFile(release1 + name)
	if err == nil {
		err = json.Unmarshal(data, &v)
	}
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// A recording is a daemon that always says the same.
type recording struct {
	status control.Status
	trace  status.Trace
}

func (r *recording) Status(context.Context) (control.Status, error)      { return r.status, nil }
func (r *recording) Trace(context.Context, string) (status.Trace, error) { return r.trace, nil }
func (r *recording) Team(context.Context, time.Duration) (status.Team, error) {
	return status.Team{}, nil
}

func (r *recording) Examine(context.Context) ([]status.Finding, error) { return nil, context.Canceled }
func (r *recording) ProbeAddress(context.Context) error                { return context.Canceled }

// play serves the first release's answers, changed by edit, and returns the flag that reaches them.
func play(t *testing.T, edit func(*recording)) string {
	t.Helper()
	r := &recording{fixture[control.Status](t, "status.json"), fixture[status.Trace](t, "trace.json")}
	edit(r)
	dir, err := os.MkdirTemp("", "") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	path := filepath.Join(dir, "sock")
	server, err := control.Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	go server.Serve(t.Context(), r)
	return "--socket=" + path
}

// holds reports whether got has all that want has. Later releases may add fields.
func holds(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for key, value := range want {
			if !holds(object[key], value) {
				return false
			}
		}
		return true
	case []any:
		array, _ := got.([]any)
		for _, element := range array {
			if len(want) > 0 && holds(element, want[0]) {
				want = want[1:]
			}
		}
		return len(want) == 0
	}
	return got == want
}

func TestJSONOfTheFirstRelease(t *testing.T) {
	socket := play(t, func(*recording) {})
	for _, args := range [][]string{{"status"}, {"neighbors"}, {"routes"}, {"trace", "ridge"}, {"doctor"}} {
		out, _, _ := run(t, append(args, "--json", socket)...)
		var got any
		if err := json.Unmarshal([]byte(out), &got); err != nil || !holds(got, fixture[any](t, args[0]+".json")) {
			t.Errorf("%s breaks a promise (%v):\n%s", args[0], err, out)
		}
	}
}

func TestSettingsOfTheFirstRelease(t *testing.T) {
	file, err := os.ReadFile(release1 + "terminoded.toml")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(release1)
	var flags []string
	for line := range strings.Lines(string(file)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " = ")
		flags = append(flags, "--"+key+"="+strings.NewReplacer(`["`, "", `"]`, "", `"`, "").Replace(value))
	}
	for _, args := range [][]string{{"terminoded.toml"}, append(flags, os.DevNull)} {
		out, complaint, code := run(t, append([]string{"check-config"}, args...)...)
		for line := range strings.Lines(string(file)) {
			if code != 0 || !strings.Contains(out, line) {
				t.Fatalf("%q: no %s in\n%s%s", args, line, out, complaint)
			}
		}
	}
}
