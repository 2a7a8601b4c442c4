package scenario

import (
	"cmp"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"terminode/internal/base/tomlfile"
)

// A Setting overrides one key, such as "radio.range". A key of the tables
// towns, nodes, cables, tunnels, traffic or events applies to all of them, as in "nodes.pause",
// or to the one that it names or numbers from 0, as in "nodes.cars.pause".
type Setting struct{ Key, Value string }

func (s Setting) String() string { return s.Key + "=" + s.Value }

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
		if fieldType(table.Type, key) != nil {
			return table.Tag.Get("toml"), true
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
	for table, wires := range map[string][]Wire{"cables": s.Cables, "tunnels": s.Tunnels} {
		names[table] = nil
		for _, w := range wires {
			names[table] = append(names[table], cmp.Or(w.Name, strings.Join(w.Between, "-")))
		}
	}
	for _, t := range s.Towns {
		names["towns"] = append(names["towns"], t.Name)
	}
	for i := range s.Nodes {
		names["nodes"] = append(names["nodes"], s.Nodes[i].Name)
	}
	return names
}
