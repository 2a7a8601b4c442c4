package export

import (
	"encoding/xml"
	"time"

	"terminode/internal/status"
)

const (
	// CoTInterval is how often a node's event should be sent. It goes stale as ATAK's own do.
	CoTInterval = 5 * time.Second
	cotLifetime = 4*CoTInterval + 15*time.Second

	cotUnknown = "9999999"
	cotTime    = "2006-01-02T15:04:05.000Z"
)

type cotEvent struct {
	XMLName xml.Name `xml:"event"`
	Version string   `xml:"version,attr"`
	UID     string   `xml:"uid,attr"`
	Type    string   `xml:"type,attr"`
	How     string   `xml:"how,attr"`
	Time    string   `xml:"time,attr"`
	Start   string   `xml:"start,attr"`
	Stale   string   `xml:"stale,attr"`
	Point   cotPoint `xml:"point"`
	// With no endpoint a node is a marker. A contact would make every client fall back from protobuf to XML.
	Contact struct {
		Callsign string `xml:"callsign,attr"`
	} `xml:"detail>contact"`
	Track   *cotTrack `xml:"detail>track"`
	Remarks string    `xml:"detail>remarks,omitempty"`
}

type cotPoint struct {
	coordinates
	Height      string `xml:"hae,attr"`
	Error       string `xml:"ce,attr"`
	HeightError string `xml:"le,attr"`
}

type cotTrack struct {
	Course float64 `xml:"course,attr"`
	Speed  float64 `xml:"speed,attr"`
}

// CoT returns a Cursor-on-Target event for a node, or nil if it has no place.
// A lost node stays on the screen, with that word in its callsign.
func CoT(m *status.Member, now time.Time) []byte {
	if m.Position == nil {
		return nil
	}
	now = now.UTC()
	e := cotEvent{
		Version: "2.0", UID: "terminode-" + m.ID.String(), Type: "a-f-G-U-C", How: "m-g",
		Time: now.Format(cotTime), Start: now.Format(cotTime), Stale: now.Add(cotLifetime).Format(cotTime),
		Point: cotPoint{coordinatesOf(*m.Position), cotUnknown, cotUnknown, cotUnknown}, Remarks: remarks(m),
	}
	e.Contact.Callsign = m.Called()
	if m.Lost {
		e.Contact.Callsign += " (lost)"
	}
	if m.Estimated {
		e.How = "m-p" // predicted
	}
	if m.Course != nil {
		e.Track = &cotTrack{*m.Course, m.Speed}
	}
	text, _ := xml.Marshal(e) // strings and numbers cannot fail
	return append([]byte(xml.Header), text...)
}
