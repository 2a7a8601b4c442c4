package export

import (
	"encoding/xml"
	"time"

	"terminode/internal/ops/words"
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

// CoT returns a Cursor-on-Target event for a node at the team's time, or nil if it never had a fix.
// TAK takes a marker for fresh as long as it is repeated, so the callsign says when the fix is old.
func CoT(m *status.Member, now time.Time) []byte {
	if m.Position == nil {
		return nil
	}
	now = now.UTC()
	e := cotEvent{
		Version: "2.0", UID: "terminode-" + m.ID.String(), Type: "a-f-G-U-C", How: "m-g",
		Time: now.Format(cotTime), Start: now.Format(cotTime), Stale: now.Add(cotLifetime).Format(cotTime),
		Point: cotPoint{coordinatesOf(*m.Position), cotUnknown, cotUnknown, cotUnknown}, Remarks: words.Remarks(m),
	}
	e.Contact.Callsign = words.Label(m)
	if m.Course != nil {
		e.Track = &cotTrack{*m.Course, m.Speed}
	}
	text, _ := xml.Marshal(e) // strings and numbers cannot fail
	return append([]byte(xml.Header), text...)
}
