// Package manualtest checks that the manual leads where it says, and that its examples work.
package manualtest

import (
	"cmp"
	"io/fs"
	"iter"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"terminode/internal/test/need"
)

var (
	fence   = regexp.MustCompile("(?s)```.*?```")
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	unslug  = regexp.MustCompile(`[^\pL\pN _-]`)
	makeRun = regexp.MustCompile("(?m)(?:^|`)make((?: [a-z][a-z0-9-]*)+)(?:`|$| +[#A-Z])")
	rule    = regexp.MustCompile(`(?m)^([a-z][a-z0-9-]*):`)
)

// read returns the text of the files that match, by their paths from the root.
func read(t *testing.T, patterns ...string) map[string]string {
	root, texts := os.DirFS(need.Root(t)), map[string]string{}
	for _, pattern := range patterns {
		names, err := fs.Glob(root, pattern)
		if err != nil || len(names) == 0 {
			t.Fatalf("nothing matches %s: %v", pattern, err)
		}
		for _, name := range names {
			text, err := fs.ReadFile(root, name)
			if err != nil {
				t.Fatal(err)
			}
			texts[name] = string(text)
		}
	}
	return texts
}

func pages(t *testing.T) map[string]string { return read(t, "README.md", "docs/*.md", "docs/*/*.md") }

func matches(re *regexp.Regexp, text string) (found []string) {
	for _, m := range re.FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

// links yields the file and the anchor that each link of a page leads to.
func links(name, text string) iter.Seq2[string, string] {
	return func(yield func(file, anchor string) bool) {
		for _, target := range matches(link, fence.ReplaceAllString(text, "")) {
			file, anchor, _ := strings.Cut(target, "#")
			if !strings.Contains(file, "://") && !yield(path.Join(path.Dir(name), cmp.Or(file, path.Base(name))), anchor) {
				return
			}
		}
	}
}

func hasHeading(text, anchor string) bool {
	return slices.ContainsFunc(matches(heading, fence.ReplaceAllString(text, "")), func(h string) bool {
		return strings.ReplaceAll(unslug.ReplaceAllString(strings.ToLower(h), ""), " ", "-") == anchor
	})
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	all := pages(t)
	for name, text := range all {
		for file, anchor := range links(name, text) {
			if _, err := os.Stat(filepath.Join(need.Root(t), file)); err != nil {
				t.Errorf("%s links to %s, which is not there", name, file)
			} else if anchor != "" && !hasHeading(all[file], anchor) {
				t.Errorf("%s links to %s#%s, which has no such heading", name, file, anchor)
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	const index = "docs/README.md"
	all := pages(t)
	listed := maps.Collect(links(index, all[index]))
	for name := range all {
		if _, ok := listed[name]; !ok && path.Base(name) != "README.md" {
			t.Errorf("%s is not in %s", name, index)
		}
	}
}

func TestEveryMakeTargetThatIsNamedExists(t *testing.T) {
	var targets []string
	for _, text := range read(t, "Makefile", "deploy/*.mk", "internal/lab/*.mk") {
		targets = append(targets, matches(rule, text)...)
	}
	for name, text := range pages(t) {
		for _, run := range matches(makeRun, text) {
			for target := range strings.FieldsSeq(run) {
				if !slices.Contains(targets, target) {
					t.Errorf("%s names make %s", name, target)
				}
			}
		}
	}
}
