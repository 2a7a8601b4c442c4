package testbed

import (
	"fmt"
	"os"
	"testing"

	"terminode/internal/test/need"
)

func TestTheDaemonBuildsFromAnotherModule(t *testing.T) {
	need.Program(t, "go")
	goMod := fmt.Sprintf("module app\ngo 1.26.0\nrequire terminode v0.0.0\nreplace terminode => %q\n", need.Root(t))
	t.Chdir(t.TempDir())
	if err := os.WriteFile("go.mod", []byte(goMod), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := goTool("list", "-deps", daemonPackage).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
