package main

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	docFolder   = "/usr/share/doc/terminoded"
	shareFolder = "/usr/share/terminoded"
)

// shared matches the files of deploy/ that nfpm.yaml puts in shareFolder.
var shared = regexp.MustCompile(`^deploy/(terminoded\.toml|team(/.+)?|prometheus/alerts\.yml|grafana/.+|wireshark/.+\.lua)$`)

// installed returns where the package puts a file of the source, if anywhere.
func installed(name string) (where string, ok bool) {
	switch {
	case name == "README.md": // that name is the index's
		return docFolder + "/overview.md", true
	case name == "LICENSE":
		return docFolder + "/copyright", true
	case name == "CHANGELOG.md", strings.HasPrefix(name, "docs/"):
		return path.Join(docFolder, strings.TrimPrefix(name, "docs/")), true
	case shared.MatchString(name):
		return path.Join(shareFolder, strings.TrimPrefix(name, "deploy/")), true
	}
	return "", false
}

// copyManual writes the manual as it is to lie in docFolder.
func copyManual(source fs.FS, folder string) error {
	copyFile := func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(source, name)
		if err != nil {
			return err
		}
		if path.Ext(name) == ".md" {
			content = []byte(relink(name, string(content)))
		}
		where, _ := installed(name)
		where = filepath.Join(folder, strings.TrimPrefix(where, docFolder))
		if err := os.MkdirAll(filepath.Dir(where), 0o755); err != nil {
			return err
		}
		return os.WriteFile(where, content, 0o644)
	}
	for _, top := range []string{"README.md", "CHANGELOG.md", "docs"} {
		if err := fs.WalkDir(source, top, copyFile); err != nil {
			return err
		}
	}
	return nil
}

// fenceOrLink finds a block of code, or else the text, the file and the anchor of a link to a file.
var fenceOrLink = regexp.MustCompile("(?s)```.*?```" + `|\[([^\[\]]*)\]\(([^)\s#:]+)(#[^)\s]*)?\)`)

// relink makes a page's links lead to the installed files. One to a file that is not installed names that instead.
func relink(page, text string) string {
	from, _ := installed(page)
	return fenceOrLink.ReplaceAllStringFunc(text, func(found string) string {
		parts := fenceOrLink.FindStringSubmatch(found)
		label, file, anchor := parts[1], parts[2], parts[3]
		if file == "" {
			return found
		}
		file = path.Join(path.Dir(page), file)
		to, ok := installed(file)
		if !ok {
			return label + " (`" + file + "` in the source)"
		}
		relative, _ := filepath.Rel(path.Dir(from), to) // both are absolute
		return "[" + label + "](" + relative + anchor + ")"
	})
}
