package track

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/geo"
)

// A Log is where a receiver was, in order of time. It is never empty.
type Log []LogPoint

// A LogPoint is one point of a Log.
type LogPoint struct {
	At    time.Time
	Point geo.Point
}

// ParseGPX reads UTF-8 text and returns a Log for each <trk> with points,
// and at least one. Name is for messages.
func ParseGPX(name string, text []byte) ([]Log, error) {
	d := xml.NewDecoder(bytes.NewReader(text))
	// The text is UTF-8 by now, whatever its first line says.
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	logs, err := readLogs(xml.NewTokenDecoder(&shallow{d: d}))
	if err != nil {
		line, _ := d.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			line, err = syntax.Line, fmt.Errorf("not valid XML: %s", syntax.Msg)
		}
		return nil, fmt.Errorf("%s:%d: %w", name, line, err)
	}
	logs = slices.DeleteFunc(logs, func(l Log) bool { return len(l) == 0 })
	if len(logs) == 0 {
		return nil, fmt.Errorf("%s: has no <trk> with points; save it as a GPX track with times, not as a route", name)
	}
	for _, l := range logs {
		slices.SortStableFunc(l, func(a, b LogPoint) int { return a.At.Compare(b.At) })
	}
	return logs, nil
}

const maxDepth = 64

// shallow refuses elements nested without end, each of which takes memory.
type shallow struct {
	d     *xml.Decoder
	depth int
}

func (s *shallow) Token() (xml.Token, error) {
	token, err := s.d.Token()
	switch token.(type) {
	case xml.StartElement:
		if s.depth++; s.depth > maxDepth {
			return nil, fmt.Errorf("elements are nested deeper than the limit of %d; is it the right file?", maxDepth)
		}
	case xml.EndElement:
		s.depth--
	}
	return token, err
}

func readLogs(d *xml.Decoder) ([]Log, error) {
	var logs []Log
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return logs, nil
		}
		if err != nil {
			return nil, err
		}
		switch start, _ := token.(xml.StartElement); {
		case start.Name.Local == "trk":
			logs = append(logs, nil)
		case start.Name.Local == "trkpt" && len(logs) > 0:
			p, err := readPoint(d, start)
			if err != nil {
				return nil, err
			}
			logs[len(logs)-1] = append(logs[len(logs)-1], p)
		}
	}
}

func readPoint(d *xml.Decoder, start xml.StartElement) (p LogPoint, err error) {
	var raw struct {
		Lat  string `xml:"lat,attr"`
		Lon  string `xml:"lon,attr"`
		Time string `xml:"time"`
	}
	if err := d.DecodeElement(&raw, &start); err != nil {
		return p, err
	}
	lat, badLat := strconv.ParseFloat(strings.TrimSpace(raw.Lat), 64)
	lon, badLon := strconv.ParseFloat(strings.TrimSpace(raw.Lon), 64)
	if badLat != nil || badLon != nil {
		return p, fmt.Errorf(`lat=%q lon=%q are not degrees such as "46.52"`, raw.Lat, raw.Lon)
	}
	if p.Point, err = geo.FromDegrees(lat, lon); err != nil {
		return p, err
	}
	stamp := strings.Replace(strings.ToUpper(strings.TrimSpace(raw.Time)), " ", "T", 1)
	if stamp == "" {
		return p, errors.New("a <trkpt> has no <time>; use a recorded track, not a drawn one")
	}
	// GPX times are UTC, and some receivers leave out the Z.
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"} {
		if p.At, err = time.Parse(layout, stamp); err == nil {
			return p, nil
		}
	}
	return p, fmt.Errorf("%q is not a time such as 2026-05-01T09:30:00Z", raw.Time)
}

// Lay puts logs on a plane. The earliest point of all is at time zero, so
// that nodes recorded together move together.
func Lay(logs []Log, plane geo.Plane) []Track {
	zero := slices.MinFunc(logs, func(a, b Log) int { return a[0].At.Compare(b[0].At) })[0].At
	tracks := make([]Track, len(logs))
	for i, l := range logs {
		for _, p := range l {
			tracks[i] = append(tracks[i], Waypoint{p.At.Sub(zero), plane.Project(p.Point)})
		}
	}
	return tracks
}
