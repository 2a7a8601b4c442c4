// Package worldtest makes the world of a scenario for tests.
package worldtest

import (
	"strings"
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// Load takes the name of a built-in scenario or the text of one, and settings as KEY=VALUE.
func Load(t testing.TB, nameOrText string, settings ...string) *world.World {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var err error
	source := &scenario.Source{Path: "test", Text: []byte(nameOrText)}
	if !strings.Contains(nameOrText, "=") {
		source, err = scenario.Open(nameOrText)
		must(err)
	}
	var list []scenario.Setting
	for _, text := range settings {
		key, value, _ := strings.Cut(text, "=")
		list = append(list, scenario.Setting{Key: key, Value: value})
	}
	s, err := source.Scenario(list...)
	must(err)
	w, err := world.New(s)
	must(err)
	return w
}
