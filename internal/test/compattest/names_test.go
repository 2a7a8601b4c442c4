package compattest

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"terminode/internal/test/need"
)

func TestExportedNamesStay(t *testing.T) {
	t.Parallel()
	need.Time(t)
	old, now := exportedNames(t, Source(t)), exportedNames(t, need.Root(t))
	for _, name := range []string{"testbed.Chain", "testbed.Config.Nodes", "testbed.Mesh.Close", "testbed.Node.Ping"} {
		if _, ok := old["terminode/"+name]; !ok {
			t.Fatalf("the list of release 1's names lacks %s", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		// What a type only inherits from an internal one was never promised.
		if _, ok := now[name]; !ok && !internal(old[name].Pkg().Path()) {
			t.Errorf("release 1 had %s, and it is gone", name)
		}
	}
}

func internal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// exportedNames asks the compiler, so a name may become an alias or move to an embedded type.
func exportedNames(t *testing.T, root string) map[string]types.Object {
	list := func(args ...string) []string {
		out, err := output(goTool(root, append([]string{"list", "-buildvcs=false"}, args...)...))
		must(t, err)
		return strings.Fields(out)
	}
	public := slices.DeleteFunc(list("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."), internal)
	compiled := list(append([]string{"-export", "-f", "{{.Export}}"}, public...)...)
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(public, path)])
	})

	names := map[string]types.Object{}
	for _, path := range public {
		// "go test" caches a result until something that the test has read changes.
		_, err := os.ReadDir(filepath.Join(root, strings.TrimPrefix(path, "terminode")))
		must(t, err)
		pkg, err := packages.Import(path)
		must(t, err)
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			names[path+"."+name] = object
			if _, ok := object.(*types.TypeName); !ok {
				continue
			}
			for _, member := range slices.Concat(methods(object.Type()), fields(object.Type(), map[types.Type]bool{})) {
				if member.Exported() && member.Pkg() != nil {
					names[path+"."+name+"."+member.Name()] = member
				}
			}
		}
	}
	return names
}

func methods(of types.Type) (all []types.Object) {
	if !types.IsInterface(of) {
		of = types.NewPointer(of)
	}
	for method := range types.NewMethodSet(of).Methods() {
		all = append(all, method.Obj())
	}
	return all
}

func fields(of types.Type, seen map[types.Type]bool) (all []types.Object) {
	if pointer, ok := of.(*types.Pointer); ok {
		of = pointer.Elem()
	}
	structure, ok := of.Underlying().(*types.Struct)
	if !ok || seen[of] {
		return nil
	}
	seen[of] = true
	for field := range structure.Fields() {
		all = append(all, field)
		if field.Embedded() {
			all = append(fields(field.Type(), seen), all...) // first, so that the outer type's own win
		}
	}
	return all
}
