// Package compattest builds release 1 from the git history, so that tests can
// run it beside today's daemon.
//
//	func TestMain(m *testing.M) { compattest.Main(m) }
//
//	nodes := testbed.Chain(3, 200)
//	nodes[1].Prepare = compattest.RunRelease1(t)
package compattest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

const commit = "cc289077ce10dd63e21c25a9e20c2a826e7e9fa1"

// Main is [testbed.Main] for tests that use release 1. It builds that first,
// because the testbed has no network from which to fetch its modules.
func Main(m *testing.M) {
	_, _ = daemon() // the tests that need it report the error
	testbed.Main(m)
}

// RunRelease1 returns a [testbed.NodeConfig.Prepare] that makes a node run release 1.
func RunRelease1(t testing.TB) func(*exec.Cmd) {
	t.Helper()
	path := Daemon(t)
	return func(cmd *exec.Cmd) { cmd.Path, cmd.Args[0] = path, path }
}

// Daemon returns the path of release 1's terminoded.
func Daemon(t testing.TB) string {
	t.Helper()
	Source(t)
	path, err := daemon()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Source returns a folder with release 1's files, which the caller must not change.
func Source(t testing.TB) string {
	t.Helper()
	dir, err := source()
	need.That(t, err == nil, fmt.Sprintf("release 1 needs git, tar and the whole history (git fetch --unshallow): %v", err))
	return dir
}

var source = sync.OnceValues(func() (string, error) {
	return cached("source", func(dir string) error {
		// Below the top of the checkout, git would archive only that folder.
		top, err := output(exec.Command("git", "rev-parse", "--show-toplevel"))
		if err != nil {
			return err
		}
		archive := dir + ".tar"
		if _, err := output(exec.Command("git", "-C", top, "archive", "--prefix", filepath.Base(dir)+"/", "-o", archive, commit)); err != nil {
			return err
		}
		_, err = output(exec.Command("tar", "-x", "--no-same-owner", "-f", archive, "-C", filepath.Dir(dir)))
		return err
	})
})

var daemon = sync.OnceValues(func() (string, error) {
	dir, err := source()
	if err != nil {
		return "", err
	}
	return cached("terminoded-"+runtime.GOARCH, func(path string) error {
		_, err := output(goTool(dir, "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, "./cmd/terminoded"))
		return err
	})
})

// cached returns the path of a file or folder that lasts between runs, and has
// create make it if it is missing. It appears whole or not at all, so the tests
// of several packages may ask at once.
func cached(name string, create func(path string) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "terminode", commit)
	path := filepath.Join(dir, name)
	if exists(path) {
		return path, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	scratch, err := os.MkdirTemp(dir, "partial")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	if err := create(filepath.Join(scratch, name)); err != nil {
		return "", err
	}
	if err := os.Rename(filepath.Join(scratch, name), path); err != nil && !exists(path) {
		return "", err
	}
	return path, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func goTool(dir string, args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	return cmd
}

func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(bytes.TrimSpace(out)), nil
}
