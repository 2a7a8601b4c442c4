// Package export writes a team in the formats of other programs.
package export

import (
	"encoding/xml"
	"io"
	"strconv"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
)

type gpxFile struct {
	XMLName   xml.Name   `xml:"http://www.topografix.com/GPX/1/1 gpx"`
	Version   string     `xml:"version,attr"`
	Creator   string     `xml:"creator,attr"`
	Waypoints []gpxPoint `xml:"wpt"`
	Tracks    []gpxTrack `xml:"trk"`
}

type gpxPoint struct {
	coordinates
	Time        time.Time `xml:"time"`
	Name        string    `xml:"name,omitempty"`
	Description string    `xml:"desc,omitempty"`
}

type gpxTrack struct {
	Name   string     `xml:"name"`
	Points []gpxPoint `xml:"trkseg>trkpt"`
}

// coordinates are text, since XML's decimals have no exponent.
type coordinates struct {
	Lat string `xml:"lat,attr"`
	Lon string `xml:"lon,attr"`
}

func coordinatesOf(p geo.Point) coordinates {
	lat, lon := p.Degrees()
	return coordinates{strconv.FormatFloat(lat, 'f', 7, 64), strconv.FormatFloat(lon, 'f', 7, 64)}
}

// GPX writes a waypoint at each node's last place, and its track.
func GPX(w io.Writer, team status.Team) error {
	file := gpxFile{Version: "1.1", Creator: "terminoded"}
	for _, m := range team.Nodes {
		if m.Position == nil {
			continue
		}
		file.Waypoints = append(file.Waypoints, gpxPoint{coordinatesOf(*m.Position), m.PositionTime, m.Called(), remarks(&m)})
		track := gpxTrack{Name: m.Called()}
		for _, p := range m.Track {
			track.Points = append(track.Points, gpxPoint{coordinates: coordinatesOf(p.Position), Time: p.Time()})
		}
		if len(track.Points) > 0 {
			file.Tracks = append(file.Tracks, track)
		}
	}
	text, err := xml.MarshalIndent(file, "", " ")
	if err == nil {
		_, err = io.WriteString(w, xml.Header+string(text)+"\n")
	}
	return err
}

// remarks says what a reader of a mere point would not know.
func remarks(m *status.Member) string {
	switch {
	case m.Lost:
		return "lost; last heard " + m.LastSeen.Format(time.RFC3339)
	case m.Estimated:
		return "estimated from its neighbours' places"
	}
	return ""
}
