// Package words says how far a team's places can be trusted, alike in tables, files and TAK.
package words

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"terminode/internal/status"
	"terminode/internal/wire"
)

// oldFix is the age from which a fix looks old even though its node is heard.
const oldFix = time.Minute

// Span gives seconds as they are said over the radio.
func Span(seconds float64) string {
	switch s := int(seconds); {
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%d min", s/60)
	default:
		return fmt.Sprintf("%d h %d min", s/3600, s/60%60)
	}
}

func isSilent(m *status.Member) bool { return m.Lost || m.State == status.Unheard }

// FixIsOld reports whether a member may well have left its position.
func FixIsOld(m *status.Member) bool {
	return m.PositionAge != nil && (m.NoFix || isSilent(m) || *m.PositionAge >= oldFix.Seconds())
}

// Label returns a member's name, with every reason not to take its position as current.
func Label(m *status.Member) string {
	var cautions []string
	if m.Lost {
		cautions = append(cautions, "lost")
	}
	if FixIsOld(m) {
		cautions = append(cautions, "fix "+Span(*m.PositionAge)+" old")
	}
	if m.Doubted {
		cautions = append(cautions, "doubted")
	}
	if len(cautions) == 0 {
		return m.Called()
	}
	return m.Called() + " (" + strings.Join(cautions, ", ") + ")"
}

// Near names a member's neighbours, unless it has a fix or withholds its place.
func Near(team *status.Team, m *status.Member) string {
	if len(m.Near) == 0 || m.Withheld {
		return ""
	}
	var names []string
	for _, id := range m.Near {
		names = append(names, called(team, id))
	}
	if isSilent(m) {
		return "was near " + strings.Join(names, ", ")
	}
	return "near " + strings.Join(names, ", ")
}

func called(team *status.Team, id wire.ID) string {
	i := slices.IndexFunc(team.Nodes, func(m status.Member) bool { return m.ID == id })
	if i < 0 {
		return id.String()
	}
	return team.Nodes[i].Called()
}

// Remarks says what a reader of a mere point would not know.
func Remarks(m *status.Member) string {
	var remarks []string
	if m.Lost {
		remarks = append(remarks, "lost")
	}
	if isSilent(m) {
		remarks = append(remarks, "last heard "+m.LastSeen.UTC().Format(time.RFC3339))
	}
	if FixIsOld(m) {
		remarks = append(remarks, "last fix "+m.PositionTime.UTC().Format(time.RFC3339))
	}
	if m.Doubted {
		remarks = append(remarks, "the fix is doubted, since it is far from the node's neighbours")
	}
	return strings.Join(remarks, "; ")
}
