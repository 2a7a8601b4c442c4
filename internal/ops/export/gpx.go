// Package export writes a team in the formats of other programs.
package export

import (
	"bufio"
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/words"
	"terminode/internal/status"
)

// coordinates are text, since XML's decimals have no exponent.
type coordinates struct {
	Lat string `xml:"lat,attr"`
	Lon string `xml:"lon,attr"`
}

func coordinatesOf(p geo.Point) coordinates {
	lat, lon := p.Degrees()
	return coordinates{strconv.FormatFloat(lat, 'f', 7, 64), strconv.FormatFloat(lon, 'f', 7, 64)}
}

// GPX writes a waypoint at each node's last fix, and its track with a segment for each stretch between gaps.
// It writes as it goes, since a day of a large team has a million points.
func GPX(w io.Writer, team status.Team) error {
	out := bufio.NewWriter(w) // keeps the first error for Flush
	fmt.Fprintln(out, xml.Header+`<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1" creator="terminoded">`)
	fmt.Fprintf(out, " <metadata>%s%s%s</metadata>\n", element("name", team.Mission), element("desc", unplaced(&team)), timeElement(team.Time))
	for _, m := range team.Nodes {
		if m.Position == nil {
			continue
		}
		at := coordinatesOf(*m.Position)
		fmt.Fprintf(out, " <wpt lat=\"%s\" lon=\"%s\">%s%s%s</wpt>\n", at.Lat, at.Lon,
			timeElement(m.PositionTime), element("name", m.Called()), element("desc", words.Remarks(&m)))
	}
	for _, m := range team.Nodes {
		if len(m.Track) > 0 {
			writeTrack(out, &m)
		}
	}
	fmt.Fprintln(out, "</gpx>")
	return out.Flush()
}

func writeTrack(out io.Writer, m *status.Member) {
	fmt.Fprintf(out, " <trk>%s\n", element("name", m.Called()))
	for segment := range m.Track.Segments() {
		fmt.Fprintln(out, "  <trkseg>")
		for _, p := range segment {
			at := coordinatesOf(p.Position)
			fmt.Fprintf(out, "   <trkpt lat=\"%s\" lon=\"%s\">%s</trkpt>\n", at.Lat, at.Lon, timeElement(p.Time()))
		}
		fmt.Fprintln(out, "  </trkseg>")
	}
	fmt.Fprintln(out, " </trk>")
}

// unplaced tells of the nodes that can have no waypoint, as they never had a fix.
func unplaced(team *status.Team) string {
	var sentences []string
	for _, m := range team.Nodes {
		if near := words.Near(team, &m); near != "" && m.Position == nil {
			sentences = append(sentences, fmt.Sprintf("%s has had no fix: %s.", words.Label(&m), near))
		}
	}
	return strings.Join(sentences, " ")
}

func timeElement(t time.Time) string { return "<time>" + t.UTC().Format(time.RFC3339) + "</time>" }

// element returns nothing for no text.
func element(name, text string) string {
	if text == "" {
		return ""
	}
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder cannot fail
	return "<" + name + ">" + escaped.String() + "</" + name + ">"
}
