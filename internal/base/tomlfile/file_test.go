package tomlfile

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/wire"
)

type Common struct {
	Mode wire.Mode `toml:"forwarding"`
}

type member struct {
	Name string    `toml:"name"`
	At   []float64 `toml:"at"`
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
		Nodes:  []member{{Name: "first"}, {At: []float64{1, 2.5}}},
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
		"[[nodes]]\n[[nodes]]\nnaem = 'x'":     `:3: unknown key "naem" in nodes; did you mean "name"?`,
		"nodes = [\n{name='a'},\n{name=1},\n]": `:3: nodes.name: needs text in quotes, not a TOML integer`,
		"[[nodes]]\nat = 1\n[[nodes]]\nat = ['x']\n[[nodes]]": `:4: nodes.at: needs a number, not a TOML string`,
		"\nnodes = 1":               `:2: nodes: needs a table`,
		"forwarding = 2":            `:1: forwarding: "2" is not one of auto,`,
		"forwarding = ['cbf']":      `:1: forwarding: needs one value in quotes`,
		"channel = 300":             `:1: channel: integer value 300 cannot be stored`,
		"channel = '6'":             `:1: channel: needs a whole number, not a TOML string`,
		"open = 'yes'":              `:1: open: needs true or false`,
		"wait = 5":                  `:1: wait: needs a time with its unit`,
		"limits.loss = nan":         `:1: limits.loss: cannot be NaN`,
		"\n\nkey-file = /etc/key":   `:3: key-file: `,
		"key-file = “k”":            `:1: key-file: unexpected character U+201C '“'`,
		"key-file: 'k'":             `TOML is written as key = "text"`,
		"key-file =\n":              `:1: key-file: `,
		"open = true\nopen = false": `:2: open: key open is already defined`,
	} {
		_, err := Decode("a.toml", []byte(text), new(document))
		if err == nil || !strings.HasPrefix(err.Error(), "a.toml:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestOneValueStandsForAnArray(t *testing.T) {
	for _, text := range []string{"tags = 'a'\nnodes = {name = 'b'}", "tags = ['a']\n[nodes]\nname = 'b'"} {
		var got document
		f, err := Decode("a.toml", []byte(text), &got)
		if err != nil || !cmp.Equal(got, document{Tags: []string{"a"}, Nodes: []member{{Name: "b"}}}) || !f.Has("nodes.0.name") {
			t.Errorf("%q gives %+v, %v", text, got, err)
		}
	}
}

func TestAnUnknownKeyLeavesTheOthersSet(t *testing.T) {
	var got document
	_, err := Decode("a.toml", []byte("channel = 6\nnaem = 1\nopen = true"), &got)
	if err == nil || got.Channel != 6 || !got.Open {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestStringsAndCommentsCountTowardsNoLimit(t *testing.T) {
	deep := strings.Repeat("[{a.", 20)
	text := strings.ReplaceAll(`tags = ["\"@\\", '@\', """`+"\n"+`""@"""", '''`+"\n"+`'@'''', "#", ''] # '@`, "@", deep)
	var got document
	_, err := Decode("a.toml", []byte(text), &got)
	want := []string{`"` + deep + `\`, deep + `\`, `""` + deep + `"`, "'" + deep + "'", "#", ""}
	if err != nil || !cmp.Equal(got.Tags, want) {
		t.Errorf("got %q, %v", got.Tags, err)
	}
	_, err = Decode("a.toml", []byte(text+"\nnodes = "+deep), &got)
	if err == nil || !strings.Contains(err.Error(), ":4: keys and arrays are nested deeper than the limit of 16") {
		t.Errorf("got %v", err)
	}
}

func TestSet(t *testing.T) {
	got := document{Nodes: []member{{Name: "a", At: []float64{0, 0}}}}
	for key, value := range map[string]string{"forwarding": "lgf", "wait": "2s", "nodes.0.at.1": "7", "tags": "x"} {
		if err := Set(&got, key, value); err != nil {
			t.Error(err)
		}
	}
	want := document{
		Common: Common{wire.LGF}, Wait: 2 * time.Second, Tags: []string{"x"},
		Nodes: []member{{Name: "a", At: []float64{0, 7}}},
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
