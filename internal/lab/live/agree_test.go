package live_test

import (
	"flag"
	"math"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/test/worldtest"
)

var agree = flag.String("agree", "", "the seed with which TestTheSimulatorAgreesWithRealDaemons runs")

func TestTheSimulatorAgreesWithRealDaemons(t *testing.T) {
	if *agree == "" {
		t.Skip("a long run: make agreement")
	}
	isolate(t)
	for _, name := range []string{"moving-50", "moving-50-rough"} {
		t.Run(name, func(t *testing.T) {
			w := worldtest.Load(t, name, "radio.contention=false", "seed="+*agree)
			simulated, err := sim.Run(t.Context(), w, figures.NewTally(w))
			must(t, err)
			played, err := live.Options{}.Play(t.Context(), w, figures.NewTally(w))
			must(t, err)
			s, r := simulated.Values, played.Values
			for _, f := range []scenario.Figure{scenario.Delivery, scenario.AirBytes, scenario.IdleBytes} {
				t.Logf("%-20s sim %8.2f   run %8.2f", f, s[f], r[f])
			}
			if math.Abs(s[scenario.Delivery]-r[scenario.Delivery]) > 3 || math.Abs(s[scenario.AirBytes]/r[scenario.AirBytes]-1) > 0.1 {
				t.Errorf("they differ by more than 3 points of delivery or 10%% of air bytes\nsim: %v\nrun: %v, %v", simulated.Bytes, played.Bytes, played.Medium)
			}
		})
	}
}
