package testbed_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"terminode/testbed"
)

func TestMain(m *testing.M) {
	if os.Getenv(guestVariable) == "" {
		testbed.Main(m)
	}
	if err := guest(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// moment is how long a test waits for what must not happen.
const moment = 300 * time.Millisecond

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// get(f())(t) is the value of f, which must not fail.
func get[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		must(t, err)
		return v
	}
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for ctx := within(t, time.Minute); !ok(); {
		select {
		case <-ctx.Done():
			t.Fatal("gave up waiting until " + what)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func within(t testing.TB, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func command(t testing.TB, program string, args ...string) *exec.Cmd {
	return exec.CommandContext(within(t, 2*time.Minute), program, args...)
}

// bare returns a mesh whose daemons stay off.
func bare(nodes []testbed.NodeConfig) testbed.Config {
	for i := range nodes {
		nodes[i].Off = true
	}
	return testbed.Config{Nodes: nodes}
}
