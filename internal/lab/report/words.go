package report

import (
	"fmt"
	"maps"
	"math"

	"terminode/internal/drop"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
)

// countedLosses are the run's losses, which a driver that sees no drops leaves out.
func countedLosses(r *figures.Result) figures.Count {
	losses := figures.Count{}
	if maps.Copy(losses, r.Losses); r.Losses == nil {
		losses.Add(figures.LossName(drop.None), uint64(math.Round(r.Values[scenario.Counted]*(1-r.Values[scenario.Delivery]/100))))
	}
	return losses
}

// counting says which of a run's losses its delivery counts.
func counting(r *figures.Result) string {
	sent, counted := int(r.Values[scenario.Sent]), int(r.Values[scenario.Counted])
	lost, held := sent-int(r.Values[scenario.Arrived]), int(countedLosses(r).Sum())
	text := fmt.Sprintf("Of %d datagrams sent, %d never arrived.", sent, lost)
	delivery := figures.Brief(r.Values[scenario.Delivery])
	switch {
	case sent == 0:
		return "No datagram was sent."
	case counted == 0:
		return text + " None was sent while a path existed, so there is no figure for delivery."
	case counted == sent:
		return fmt.Sprintf("%s Delivery is %s%%, and counts them all.", text, delivery)
	}
	return fmt.Sprintf("%s Delivery is %s%%: it counts only the %d that were sent while a path existed, with %d of the losses, and leaves out the other %d.",
		text, delivery, counted, held, lost-held)
}

// sampling says what a film leaves out.
func sampling(f *film, r *figures.Result, sample int) string {
	text := "The film has every datagram."
	if lost := int(r.Values[scenario.Sent] - r.Values[scenario.Arrived]); sample > 1 {
		text = fmt.Sprintf("The film is a sample: it plays one datagram in %d. The buttons step through %d of the %d losses.", sample, f.losses, lost)
	}
	if f.thinned {
		text += " The nodes turn too often for it, so their places are approximate."
	}
	return text
}
