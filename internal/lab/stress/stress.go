package stress

import (
	"context"
	"fmt"
	"strings"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/lab/world"
)

func lay(source *scenario.Source, settings ...scenario.Setting) (*world.World, error) {
	s, err := source.Scenario(settings...)
	if err != nil {
		return nil, err
	}
	return world.New(s)
}

// Check plays the scenario of a seed, and describes how the mesh failed to recover, or returns "".
func Check(ctx context.Context, seed uint64, settings ...scenario.Setting) (finding string, _ error) {
	w, err := lay(Scenario(seed), settings...)
	if err != nil {
		return "", err
	}
	r, err := sim.Run(ctx, w, figures.NewTally(w))
	if err != nil {
		return "", err
	}
	// Chance may leave no flow with a path, and so nothing to judge.
	if missed := r.Missed(); len(missed) > 0 && r.Values[scenario.Counted] > 0 {
		return fmt.Sprintf("seed %d: %s; losses [%v] (%s)", seed, strings.Join(missed, "; "), r.Losses, w.Scenario.Description), nil
	}
	return "", nil
}
