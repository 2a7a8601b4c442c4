// Package need lets a test say what it needs beyond Go. Without it the test is
// skipped, or fails when CI=true.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// That ends the test, giving the reason, unless ok.
func That(t testing.TB, ok bool, reason string) {
	t.Helper()
	switch {
	case ok:
	case os.Getenv("CI") == "true":
		t.Fatal(reason)
	default:
		t.Skip(reason)
	}
}

// Time skips a slow test under -short, as CI runs the race detector. It is for
// tests in which that has nothing to watch: a simulation, or a virtual machine.
func Time(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	// Debian leaves the sbin folders off an ordinary user's PATH.
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	That(t, false, name+" is not installed")
	return ""
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	That(t, false, "the test is not running inside the checkout")
	return ""
}

// Shared returns the path of outside data in the folder "shared" beside the checkout.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", name)
	_, err := os.Stat(path)
	That(t, err == nil, "there is no ../shared/"+name+" beside the checkout")
	return path
}

// NS3 needs ns-3, and a compiler to build against it.
func NS3(t testing.TB) {
	t.Helper()
	library, _ := exec.Command(Program(t, "g++"), "-print-file-name=libns3-wifi.so").Output()
	That(t, filepath.IsAbs(string(library)), "libns3-dev is not installed")
}
