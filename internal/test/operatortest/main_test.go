// Package operatortest_test uses real daemons in the testbed as an operator
// would: with trace, gateways, a browser and Prometheus.
package operatortest_test

import (
	"context"
	"flag"
	"strconv"
	"sync"
	"testing"
	"time"

	"terminode/testbed"
)

// TestMain lets all tests start at once. Three of them wait out a loss of 40 s, and must not first queue behind the rest.
func TestMain(m *testing.M) {
	_ = testbed.Isolate() // testbed.New reports it
	_ = flag.Set("test.parallel", "64")
	m.Run()
}

// patience is long, for a busy machine. Only a failing test waits so long.
const patience = 90 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually calls try until it succeeds.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for err := try(); err != nil; err = try() {
		select {
		case <-ctx.Done():
			t.Fatal(err)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// together runs numbered subtests at once. They mostly wait, so they need not queue for -parallel.
func together(t *testing.T, count int, test func(t *testing.T, i int)) {
	var running sync.WaitGroup
	for i := range count {
		running.Go(func() { t.Run(strconv.Itoa(i), func(t *testing.T) { test(t, i) }) })
	}
	running.Wait()
}
