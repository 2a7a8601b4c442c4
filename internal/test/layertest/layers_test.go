// Package layertest_test holds the rules on who may import whom. They name
// folders, so a new package is bound by where it lies. Tests may import anything.
package layertest_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

// folders stand for their packages and all below them.
type folders []string

func (f folders) hold(pkg string) bool {
	return slices.ContainsFunc(f, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
}

var (
	base       = folders{"internal/base"}
	vocabulary = folders{"internal/wire", "internal/status", "internal/drop"}
	router     = folders{"internal/core/router"}
	services   = folders{"internal/core/service"}
	modes      = folders{"internal/core/mode", "anchors", "cbf", "tlr", "trr"}
	core       = slices.Concat(folders{"internal/core", "beacon"}, modes)
	host       = folders{"internal/host", "gps", "tun"}
	daemon     = folders{"cmd/terminoded", "config", "daemon", "deploy", "internal/ops"}
	lab        = folders{"cmd/terminode-lab", "internal/lab", "testbed"}
	tests      = folders{"internal/test"}

	aboveLink = slices.Concat(router, services, modes)
	all       = slices.Concat(base, vocabulary, core, host, daemon, lab, tests)
)

// A rule forbids the packages in from, save those exempt, to import those in
// never, save those allowed.
type rule struct {
	says                         string
	from, exempt, never, allowed folders
}

var rules = []rule{
	{says: "base knows nothing of meshes", from: base, never: all, allowed: base},
	{says: "the vocabulary rests on base alone", from: vocabulary, never: all, allowed: slices.Concat(base, vocabulary)},
	{says: "the core knows no driver", from: core, never: all, allowed: slices.Concat(base, vocabulary, core)},
	{says: "only drivers import the router", from: core, exempt: router, never: router},
	{says: "the link layer calls up only through its own interfaces", from: core, exempt: aboveLink, never: aboveLink},
	{says: "a service works alike in every mode", from: services, never: modes},
	{says: "modes and services see no key", from: slices.Concat(modes, services), never: folders{"internal/core/seal"}},
	{says: "a mode sees no queue", from: modes, never: folders{"internal/core/queue", "internal/core/hop"}},
	{says: "what touches Linux does not route, and is wired by the daemon", from: host, never: slices.Concat(aboveLink, daemon)},
	{says: "settings are read by the daemon, not the other way round", from: folders{"config"}, never: folders{"daemon"}},
	{says: "the daemon never imports the lab", from: slices.Concat(host, daemon), never: lab},
	{says: "test is for tests", from: all, exempt: slices.Concat(tests, folders{"testbed"}), never: tests},
	{says: "the testbed takes only need from test", from: folders{"testbed"}, never: tests, allowed: folders{"internal/test/need"}},
}

func (r rule) forbids(pkg, imported string) bool {
	return r.from.hold(pkg) && !r.exempt.hold(pkg) && r.never.hold(imported) && !r.allowed.hold(imported)
}

func TestImportsFollowTheLayers(t *testing.T) {
	files := sources(t)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file := files[name]
		if !all.hold(file.pkg) {
			t.Errorf("%s lies in no group: see docs/design/architecture.md for where it belongs", name)
		}
		for _, path := range file.imports {
			imported, ours := strings.CutPrefix(path, module)
			for _, r := range rules {
				if ours && r.forbids(file.pkg, imported) {
					t.Errorf("%s imports %s, but %s", name, imported, r.says)
				}
			}
		}
	}
}

func TestRulesBindNewPackages(t *testing.T) {
	for _, c := range []struct {
		pkg, imported string
		forbidden     bool
	}{
		{"internal/base/new", "internal/base/geo", false},
		{"internal/base/new", "internal/wire", true},
		{"internal/status", "internal/core/node", true},
		{"internal/core/new", "internal/core/seal", false},
		{"internal/core/new", "internal/core/service/flood", true},
		{"internal/core/new", "trr", true},
		{"internal/core/router", "config", true},
		{"internal/core/service/new", "internal/core/service/flood", false},
		{"internal/core/service/new", "internal/core/mode/auto", true},
		{"internal/core/service/new", "internal/core/seal", true},
		{"internal/core/mode/new", "internal/core/queue", true},
		{"internal/core/mode/new", "internal/core/router", true},
		{"cbf", "internal/host/radio", true},
		{"internal/host/new", "internal/core/ip", false},
		{"internal/host/new", "internal/ops/control", true},
		{"config", "daemon", true},
		{"internal/ops/new", "testbed", true},
		{"internal/lab/new", "daemon", false},
		{"internal/lab/new", "internal/test/need", true},
		{"testbed", "internal/test/meshtest", true},
	} {
		if got := slices.ContainsFunc(rules, func(r rule) bool { return r.forbids(c.pkg, c.imported) }); got != c.forbidden {
			t.Errorf("%s importing %s is forbidden: %t, want %t", c.pkg, c.imported, got, c.forbidden)
		}
	}
}
