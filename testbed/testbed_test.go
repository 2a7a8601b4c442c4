package testbed_test

import (
	"context"
	"testing"
	"time"

	"terminode/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func get[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		must(t, err)
		return v
	}
}

// moment is how long a test waits for what must not happen.
const moment = 300 * time.Millisecond

func within(t testing.TB, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

// bare returns a mesh whose daemons stay off.
func bare(nodes []testbed.NodeConfig) testbed.Config {
	for i := range nodes {
		nodes[i].Off = true
	}
	return testbed.Config{Nodes: nodes, Daemon: testbed.Babeld}
}
