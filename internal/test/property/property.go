// Package property runs property tests from a fixed seed, so that a commit passes or fails for good.
// "go test -rapid.seed=0 -rapid.checks=10000" tries new cases.
package property

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// The command line is parsed later, and so overrides this.
var errSeed = flag.Set("rapid.seed", "1")

// Check is rapid.Check.
func Check(t *testing.T, holds func(*rapid.T)) {
	t.Helper()
	if errSeed != nil {
		t.Fatal(errSeed)
	}
	rapid.Check(t, holds) //nolint:forbidigo // the seed is set
}
