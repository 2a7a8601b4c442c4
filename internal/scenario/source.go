package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"terminode/internal/textfile"
	"terminode/internal/tomlfile"
)

//go:embed builtin/*.toml
var builtin embed.FS

// Builtins returns the names of the built-in scenarios.
func Builtins() []string {
	entries, _ := builtin.ReadDir("builtin")
	var names []string
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".toml"))
	}
	return names
}

// A Source is the text of a scenario. A sweep makes many scenarios from one.
type Source struct {
	// Path is the file's, or the name of a built-in scenario. Other files are found beside it.
	Path string
	Text []byte
	// Flags, if set, has the flags of a config.Routing. Those given override the text.
	Flags *pflag.FlagSet
}

// A Setting overrides one key, such as "radio.range". A key of the tables
// towns, nodes, traffic or events applies to all of them, as in "nodes.pause",
// or to the one that it names or numbers from 0, as in "nodes.cars.pause".
type Setting struct{ Key, Value string }

func (s Setting) String() string { return s.Key + "=" + s.Value }

// Load returns a built-in scenario, or the one in a file.
func Load(name string, settings ...Setting) (*Scenario, error) {
	src, err := Open(name)
	if err != nil {
		return nil, err
	}
	return src.Scenario(settings...)
}

// Open finds a built-in scenario, or reads a file.
func Open(name string) (*Source, error) {
	if slices.Contains(Builtins(), name) {
		text, err := builtin.ReadFile(path.Join("builtin", name+".toml"))
		return &Source{Path: name, Text: text}, err
	}
	text, err := textfile.Read(name, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) && filepath.Ext(name) == "" {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario; terminode-lab scenarios lists those", name)
	}
	if err != nil {
		return nil, err
	}
	return &Source{Path: name, Text: text}, nil
}

// Scenario decodes the text, applies the flags and then the settings, and checks the result.
func (src *Source) Scenario(settings ...Setting) (*Scenario, error) {
	s := defaults()
	s.Name = strings.TrimSuffix(filepath.Base(src.Path), ".toml")
	file, err := tomlfile.Decode(src.Path, src.Text, s)
	if err != nil {
		return nil, err
	}
	c := &checker{s: s, file: file, dir: filepath.Dir(src.Path), overridden: map[string]Setting{}}
	c.idleKeys()
	fromText := s.Routing.Map
	if src.Flags != nil {
		if err := s.Routing.Override(src.Flags); err != nil {
			return nil, err
		}
	}
	for _, setting := range settings {
		if err := c.apply(setting); err != nil {
			return nil, fmt.Errorf("%v: %w", setting, err)
		}
	}
	for _, setting := range settings {
		keys, _ := s.expand(setting.Key) // apply has reported any error
		c.needEffect(keys)
	}
	c.readFiles(fromText)
	s.fillIn()
	if c.check(); c.err != nil {
		return nil, c.err
	}
	return s, nil
}

func (c *checker) apply(setting Setting) error {
	if figure, ok := strings.CutPrefix(setting.Key, "expect."); ok {
		var bound Bound
		err := bound.UnmarshalText([]byte(strings.Trim(setting.Value, `"`)))
		c.s.Expect[Figure(figure)], c.overridden[setting.Key] = bound, setting
		return err
	}
	keys, err := c.s.expand(setting.Key)
	for _, key := range keys {
		if err := tomlfile.Set(c.s, key, setting.Value); err != nil {
			if table, ok := tableOf(key); ok {
				return fmt.Errorf("unknown key %q; did you mean %q?", key, table+"."+key)
			}
			return err
		}
		c.overridden[key] = setting
	}
	return err
}

// tableOf returns the table that has a key, for a setting that left the table out.
func tableOf(key string) (string, bool) {
	for _, table := range reflect.VisibleFields(reflect.TypeFor[Scenario]()) {
		t := table.Type
		if t.Kind() == reflect.Slice {
			t = t.Elem()
		}
		for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
			if name, _, _ := strings.Cut(t.Field(i).Tag.Get("toml"), ","); name == key && name != "" {
				return table.Tag.Get("toml"), true
			}
		}
	}
	return "", false
}

// expand returns the numbered keys that the key of a Setting stands for.
func (s *Scenario) expand(key string) ([]string, error) {
	table, rest, nested := strings.Cut(key, ".")
	names, repeated := s.entryNames()[table]
	if !nested || !repeated {
		return []string{key}, nil
	}
	which, field, picked := strings.Cut(rest, ".")
	if !picked {
		field = rest
	}
	var keys []string
	for i, name := range names {
		if !picked || which == name || which == strconv.Itoa(i) {
			keys = append(keys, fmt.Sprintf("%s.%d.%s", table, i, field))
		}
	}
	switch {
	case len(names) == 0:
		return nil, fmt.Errorf("the scenario has no [[%s]]", table)
	case len(keys) == 0:
		return nil, fmt.Errorf("no [[%s]] is named %q, and they are numbered from 0 to %d", table, which, len(names)-1)
	}
	return keys, nil
}

// entryNames returns the name, if any, of each entry of the arrays of tables.
func (s *Scenario) entryNames() map[string][]string {
	names := map[string][]string{
		"towns": nil, "nodes": nil, "traffic": make([]string, len(s.Traffic)), "events": make([]string, len(s.Events)),
	}
	for _, t := range s.Towns {
		names["towns"] = append(names["towns"], t.Name)
	}
	for i := range s.Nodes {
		names["nodes"] = append(names["nodes"], s.Nodes[i].Name)
	}
	return names
}
