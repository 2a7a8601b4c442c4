package tomlfile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/pelletier/go-toml/v2"

	"terminode/internal/wire"
)

type Common struct {
	Mode wire.Mode `toml:"forwarding"`
}

type member struct {
	Name string      `toml:"name"`
	At   *[2]float64 `toml:"at"`
}

type document struct {
	Common
	KeyFile string             `toml:"key-file"`
	Channel uint8              `toml:"channel"`
	Open    bool               `toml:"open"`
	Wait    time.Duration      `toml:"wait"`
	Tags    []string           `toml:"tags"`
	Limits  map[string]float64 `toml:"limits"`
	Nodes   []member           `toml:"nodes"`
}

const sample = `forwarding = "cbf"
wait = "1.5 s"
tags = [
  "a",
  "b",
]
limits = { loss = 1, delay = 0.5 }

[[nodes]]
name = "first"

[[nodes]]
at = [1, 2.5]
`

func TestDecode(t *testing.T) {
	got := document{Channel: 6}
	f, err := Decode("a.toml", []byte(sample), &got)
	if err != nil {
		t.Fatal(err)
	}
	want := document{
		Common: Common{wire.CBF}, Channel: 6, Wait: 1500 * time.Millisecond, Tags: []string{"a", "b"},
		Limits: map[string]float64{"loss": 1, "delay": 0.5},
		Nodes:  []member{{Name: "first"}, {At: &[2]float64{1, 2.5}}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	for key, line := range map[string]int{
		"wait": 2, "tags.1": 5, "limits.delay": 7, "nodes.0.name": 10, "nodes.1.at": 13, "nodes.1.name": 12, "open": 0,
	} {
		if got := f.Line(key); got != line {
			t.Errorf("%s is on line %d, want %d", key, got, line)
		}
	}
	if !f.Has("nodes.1.at") || f.Has("nodes.1.name") {
		t.Error("Has is wrong about the second node")
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"\nkeyfile = 'k'":                      `:2: unknown key "keyfile"; did you mean "key-file"?`,
		"key = 'k'":                            `:1: unknown key "key"; did you mean "key-file"?`,
		"Open = true":                          `did you mean "open"?`,
		"zzz = 1\naaa = 2":                     `:1: unknown key "zzz"; the nearest known key is`,
		"[[nodes]]\n[[nodes]]\nnaem = 'x'":     `:3: unknown key "naem" in nodes; did you mean "name"?`,
		"nodes = [\n{name='a'},\n{name=1},\n]": `:3: nodes.name: needs text in quotes, not 1`,
		"[[nodes]]\nat = [1]":                  `:2: nodes.at: needs 2 values, not 1`,
		"forwarding = 2":                       `:1: forwarding: "2" is not one of auto,`,
		"forwarding = ['cbf']":                 `needs one value in quotes, not an array`,
		"channel = 300":                        `channel: 300 is out of range`,
		"channel = '6'":                        `needs a whole number, without quotes, not "6"`,
		"open = 'yes'":                         `needs true or false`,
		"wait = 5":                             `needs a time with its unit`,
		"limits.loss = nan":                    `limits.loss: needs a number`,
		"\n\nkey-file = /etc/key":              `:3: the value is not a number, true or false; put text in quotes`,
		"key-file = “k”":                       `:1: curly quotes`,
		"key-file: 'k'":                        `a setting is written as key = "value"`,
		"key-file =\n":                         `:1: nothing follows the =`,
		"open = true\nopen = false":            `:2: key open is already defined`,
	} {
		_, err := Decode("a.toml", []byte(text), new(document))
		if err == nil || !strings.HasPrefix(err.Error(), "a.toml:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

// The library is the judge of what TOML allows.
func FuzzTablesAreReopenedAsInTheLibrary(f *testing.F) {
	for _, text := range []string{
		"[a.b]\n[a]", "[a]\n[a]", "a.b = 1\n[a]", "a.b = 1\n[a.c]", "[a.b.c]\n[a]\nb.d = 1", "a = {}\n[a.b]", "a = {b = 1}\na.c = 2",
		"a = []\n[[a]]", "[[a]]\n[a]", "[[a]]\n[a.b]\n[[a]]\n[a.b]", "a = {b.c = 1, b.d = 2}", "a = {b = 1, b = 2}", "a = 1_000", "a = 1__0",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _, got := parse([]byte(text))
		want := toml.Unmarshal([]byte(text), new(map[string]any))
		if (got == nil) != (want == nil) && !strings.Contains(fmt.Sprint(got), "limit") {
			t.Errorf("%q: got %v, and the library %v", text, got, want)
		}
	})
}

func TestSet(t *testing.T) {
	got := document{Nodes: []member{{Name: "a"}}}
	for key, value := range map[string]string{"forwarding": "lgf", "wait": "2s", "nodes.0.at.1": "7", "tags": "x"} {
		if err := Set(&got, key, value); err != nil {
			t.Error(err)
		}
	}
	want := document{
		Common: Common{wire.LGF}, Wait: 2 * time.Second, Tags: []string{"x"},
		Nodes: []member{{Name: "a", At: &[2]float64{0, 7}}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	for _, key := range []string{"wiat", "nodes.1.name", "open.x"} {
		if Set(&got, key, "1") == nil {
			t.Errorf("%s was accepted", key)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample)
	f.Add("[nodes.at]\n'a\\n'.b = [[{c = 1979-05-27}]]")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Decode("a.toml", []byte(text), new(document)); err != nil && !strings.HasPrefix(err.Error(), "a.toml:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
