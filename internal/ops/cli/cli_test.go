package cli

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/core/seal"
	"terminode/internal/status"
)

func run(t *testing.T, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, complaints strings.Builder
	code = execute(t.Context(), args, &out, &complaints)
	return out.String(), complaints.String(), code
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		args, want string
		code       int
	}{
		{"stauts", `did you mean "status"?`, exitUsage},
		{"run --intreface w", "did you mean --interface?", exitUsage},
		{"run -interface w", "did you mean --interface?", exitUsage},
		{"run --key k", "did you mean --key-file?", exitUsage},
		{"run --channel six", `--channel: "six" is not a whole number`, exitUsage},
		{"run --forwarding olsr", `--forwarding: "olsr" is not one of`, exitUsage},
		{"run --position 46.5,6.5 north", `unexpected argument "north"; quote a value`, exitUsage},
		{"run " + seal.Key{1}.Encode(), `unexpected argument "[secret key]"`, exitUsage},
		{"check-config " + seal.Key{1}.Encode(), "open [secret key]: no such file", exitUsage},
		{"run --open", "--interface: not set", exitUsage},
		{"check-config", "FILE is missing", exitUsage},
		{"check-config none.toml", "none.toml", exitUsage},
		{"trace", "ADDRESS|NAME is missing", exitUsage},
		{"gps", "--replay is missing", exitUsage},
		{"gps --replay none.nmea", "none.nmea", exitFailure},
		{"status --socket none", "terminoded is not running: nothing answers on none; start it", exitFailure},
	} {
		out, complaint, code := run(t, strings.Fields(c.args)...)
		if code != c.code || out != "" || strings.Count(complaint, "\n") != 1 || !strings.Contains(complaint, c.want) {
			t.Errorf("%s exits with %d and says %q, want %d and %s", c.args, code, out+complaint, c.code, c.want)
		}
	}
}

func TestKeygenPrintsANewKey(t *testing.T) {
	first, _, _ := run(t, "keygen")
	second, _, _ := run(t, "keygen")
	if keys, err := seal.ParseKeys([]byte(first + second)); err != nil || len(keys) != 2 || keys[0] == keys[1] {
		t.Errorf("two runs gave %d keys: %v", len(keys), err)
	}
}

// The manual's examples are the first release's answers, so they double as this test's.
func TestTablesAreAsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	socket := play(t, func(r *recording) {
		s := &r.status
		s.Warnings, s.Clashes, s.Strangers, s.Radio.BSSIDMismatch = nil, nil, s.Strangers[:1], false
		s.Neighbors[0].Name, r.trace.Hops[1].Name = "van", "van"
		s.Fingerprints = []string{"42e6f648", "9c49c135"}
	})
	for command, wantCode := range map[string]int{"status": 0, "neighbors": 0, "routes": 0, "trace ridge": exitFailure} {
		out, _, code := run(t, append(strings.Fields(command), socket)...)
		if example := "$ terminoded " + command + "\n" + out + "```"; code != wantCode || !strings.Contains(string(manual), example) {
			t.Errorf("exit status %d, and the manual should show:\n%s", code, example)
		}
	}
	for _, cmd := range Command().Commands() {
		if !strings.Contains(string(manual), "| `"+cmd.Name()) {
			t.Errorf("the manual lacks %s", cmd.Name())
		}
	}
}

func TestNamesCannotControlTheTerminal(t *testing.T) {
	const hostile = "a\x1b[2J\nb\tc\u202e\u009b"
	socket := play(t, func(r *recording) {
		s := &r.status
		for _, n := range []*status.Node{&s.Self, &s.Neighbors[0].Node, &s.Routes[0].Node, &s.Gateways[0].Node, &r.trace.Hops[2].Node} {
			n.Name = hostile
		}
	})
	for _, command := range []string{"status", "neighbors", "routes", "trace x"} {
		out, _, _ := run(t, append(strings.Fields(command), socket)...)
		if !strings.Contains(out, "[2J b c") || regexp.MustCompile("[\x1b\t\u202e\u009b]|\nb").MatchString(out) {
			t.Errorf("%s prints %q", command, out)
		}
	}
}
