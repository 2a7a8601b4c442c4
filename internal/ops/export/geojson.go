package export

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/geojson"
	"terminode/internal/status"
	"terminode/internal/wire"
)

type placed struct {
	Kind     string          `json:"kind"` // node or track
	ID       wire.ID         `json:"node"`
	Name     string          `json:"name"`
	State    status.Presence `json:"state"`
	Lost     bool            `json:"lost"`
	LastSeen time.Time       `json:"last_seen"`
	fix
	Times []time.Time `json:"times,omitempty"` // of a track's points
}

// A fix says what a node's position is worth.
type fix struct {
	Time      time.Time `json:"position_time,omitzero"`
	Age       *float64  `json:"position_age_s,omitempty"`
	Doubted   bool      `json:"position_doubted,omitempty"`
	Withheld  bool      `json:"position_withheld,omitempty"`
	Estimated bool      `json:"position_estimated,omitempty"`
	NoFix     bool      `json:"no_fix,omitempty"`
	Near      []wire.ID `json:"near,omitempty"`
}

func fixOf(m *status.Member) fix {
	return fix{m.PositionTime, m.PositionAge, m.Doubted, m.Withheld, m.Estimated, m.NoFix, m.Near}
}

// GeoJSON writes a FeatureCollection with a point for each node, and a line for each stretch
// of a track between gaps. It holds only one feature in memory, and gives each a line of text.
func GeoJSON(w io.Writer, team status.Team) error {
	out := bufio.NewWriter(w) // keeps the first error for Flush
	fmt.Fprint(out, `{"type": "FeatureCollection", "features": [`)
	separator := ""
	for _, m := range team.Nodes {
		for feature := range featuresOf(&m) {
			text, err := json.Marshal(feature)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%s\n%s", separator, text)
			separator = ","
		}
	}
	fmt.Fprintln(out, "\n]}")
	return out.Flush()
}

func featuresOf(m *status.Member) iter.Seq[geojson.Feature[placed]] {
	return func(yield func(geojson.Feature[placed]) bool) {
		node := placed{Kind: "node", ID: m.ID, Name: m.Called(), State: m.State, Lost: m.Lost, LastSeen: m.LastSeen, fix: fixOf(m)}
		if !yield(geojson.NewFeature(geojson.Point(m.Position), node)) || len(m.Track) < 2 {
			return
		}
		for segment := range m.Track.Segments() {
			track := node
			track.Kind, track.fix = "track", fix{}
			var points []*geo.Point
			for i := range segment {
				points = append(points, &segment[i].Position)
				track.Times = append(track.Times, segment[i].Time())
			}
			if !yield(geojson.NewFeature(geojson.Stretch(points...), track)) {
				return
			}
		}
	}
}
