package report

import (
	"fmt"
	"maps"
	"strings"

	"terminode/internal/drop"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
)

// countedLosses are the run's losses, which a driver that sees no drops leaves out.
func countedLosses(r *figures.Result) figures.Count {
	if r.Losses != nil {
		return maps.Clone(r.Losses)
	}
	losses := figures.Count{}
	losses.Add(figures.LossName(drop.None), uint64(r.Unicast.Counted-r.Unicast.Delivered))
	losses.Add(figures.NotReceived, uint64(r.Groups.Counted-r.Groups.Delivered))
	return losses
}

// uncountedLosses returns how many datagrams to one node were lost, and do not count for delivery.
func uncountedLosses(r *figures.Result) int {
	u := r.Unicast
	return u.Sent - u.Arrived - (u.Counted - u.Delivered)
}

// whichCount ends the phrase "the datagrams that were sent".
func whichCount(s *scenario.Scenario) string {
	var conditions []string
	if s.CountFrom.Duration > 0 {
		conditions = append(conditions, fmt.Sprintf("from %v s on", s.CountFrom.Seconds()))
	}
	if !s.CountAll {
		conditions = append(conditions, "while a path existed")
	}
	return strings.Join(conditions, " and ")
}

// counting says which of a run's losses its delivery counts.
func counting(s *scenario.Scenario, r *figures.Result) string {
	u, g := r.Unicast, r.Groups
	var sentences []string
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	if u.Sent+g.Sent == 0 {
		return "No datagram was sent."
	}
	if u.Sent > 0 {
		say("Of %d datagrams sent to one node, %d never arrived.", u.Sent, u.Sent-u.Arrived)
	}
	if u.Counted < u.Sent {
		say("Delivery counts only the %d that were sent %s, with %d of the losses, and leaves out the other %d.",
			u.Counted, whichCount(s), u.Counted-u.Delivered, uncountedLosses(r))
	}
	if g.Sent > 0 {
		say("The %d datagrams to groups count once for each node that they should reach: %d times, with %d misses.", g.Sent, g.Counted, g.Counted-g.Delivered)
	}
	switch delivery, measured := r.Values[scenario.Delivery]; {
	case !measured:
		say("So there is no figure for delivery.")
	case u.Counted == u.Sent && g.Sent == 0:
		say("Delivery is %s%%, and counts them all.", figures.Brief(delivery))
	default:
		say("That makes a delivery of %s%%.", figures.Brief(delivery))
	}
	return strings.Join(sentences, " ")
}

// sampling says what a film leaves out.
func sampling(f *film, r *figures.Result, sample int) string {
	text := "The film has every datagram."
	if sample > 1 {
		text = fmt.Sprintf("The film is a sample: it plays one datagram in %d.", sample)
	}
	if lost := r.Unicast.Sent - r.Unicast.Arrived; lost > 0 && sample > 1 {
		text += fmt.Sprintf(" The buttons step through %d of the %d losses.", f.losses, lost)
	}
	if r.Groups.Delivered < r.Groups.Counted && sample > 1 {
		text += " Of the groups' misses it has only those in the sample."
	}
	if f.thinned {
		text += " The nodes turn too often for it, so their places are approximate."
	}
	return text
}
