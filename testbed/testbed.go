// Package testbed runs a mesh of real daemons on one Linux machine.
//
// Each node has a network namespace, a daemon, a radio and a GPS receiver. An
// emulated medium decides from the nodes' positions who hears whom.
//
//	func TestMain(m *testing.M) { testbed.Main(m) }
//
//	func TestAcrossTheMesh(t *testing.T) {
//		mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(5, 200)})
//		if err := mesh.Nodes[0].Reach(t.Context(), mesh.Nodes[4].IPv6); err != nil {
//			t.Fatal(err)
//		}
//	}
package testbed

import (
	"errors"
	"flag"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed/internal/sandbox"
)

var errNotIsolated = errors.New("call testbed.Main from TestMain, or testbed.Isolate from main, before starting a mesh")

// Isolate runs the program again from its start, in namespaces of its own, and
// returns only in that second run. Call it before anything with side effects.
//
// From then on the program needs no privileges to build a mesh, has no network
// but its own loopback, and takes its processes, interfaces and temporary files
// with it however it ends. The error names the remedy.
func Isolate() error {
	err := sandbox.Enter(fetchSources)
	if err != nil {
		errNotIsolated = err
	}
	return err
}

// Main is the whole body of a TestMain: it calls [Isolate], runs the tests and exits.
// Meshes mostly wait, so it raises the default of -parallel to at least 8.
func Main(m *testing.M) {
	_ = Isolate() // New reports it, so that tests without a mesh still run
	_ = flag.Set("test.parallel", strconv.Itoa(max(8, runtime.GOMAXPROCS(0))))
	os.Exit(m.Run())
}

// New starts a mesh that ends with the test. The test fails if a daemon
// crashes, and a failed test shows the end of each daemon's log. Where the
// machine forbids namespaces the test is skipped, or fails if CI=true.
func New(t testing.TB, cfg Config) *Mesh {
	t.Helper()
	need.That(t, sandbox.Entered(), errNotIsolated.Error())
	mesh, err := Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, node := range mesh.Nodes {
			if t.Failed() && node.Log() != "" {
				t.Logf("end of the log of %s:\n%s", node.Name, lastLines(node.Log(), 8))
			}
		}
		if err := mesh.Close(); err != nil {
			t.Error(err)
		}
	})
	return mesh
}

func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
