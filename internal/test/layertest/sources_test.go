package layertest_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"terminode/internal/test/need"
)

const module = "terminode/"

type source struct {
	pkg     string // its folder
	imports []string
	syntax  *ast.File
}

// importsName tells a package from a variable that is named like one.
func (s source) importsName(name *ast.Ident) bool {
	return slices.Contains(s.syntax.Unresolved, name)
}

// sources returns the module's Go files by name, for every platform and without tests.
func sources(t *testing.T) map[string]source {
	root, files := os.DirFS(need.Root(t)), map[string]source{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.'):
			return fs.SkipDir
		case path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file := source{pkg: path.Dir(name)}
		if file.syntax, err = parser.ParseFile(token.NewFileSet(), name, text, 0); err != nil {
			return err
		}
		for _, spec := range file.syntax.Imports {
			file.imports = append(file.imports, strings.Trim(spec.Path.Value, `"`))
		}
		files[name] = file
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d Go files: %v", len(files), err)
	}
	return files
}
