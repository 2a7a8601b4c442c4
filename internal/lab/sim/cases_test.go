package sim

import (
	"path/filepath"
	"testing"

	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

func TestTheFieldsCasesPass(t *testing.T) {
	if testing.Short() {
		t.Skip("long runs on one goroutine")
	}
	t.Parallel()
	cases, err := filepath.Glob(filepath.Join(need.Shared(t, "cases"), "*.toml"))
	if len(cases) == 0 {
		t.Fatalf("found no case: %v", err)
	}
	for _, path := range cases {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			if missed := run(t, worldtest.Load(t, path)).Missed(); len(missed) > 0 {
				t.Error(missed)
			}
		})
	}
}
