package wire

import (
	"math"
	"time"

	"terminode/internal/base/geo"
)

// Options are the parts of a packet that are often absent. Each is a field, and a zero byte ends them.
type Options struct {
	// Origin is where the source was, if HasOrigin.
	Origin    Place
	HasOrigin bool

	// Anchors is the anchored path, of which NextAnchor have been passed.
	Anchors    []geo.Point
	NextAnchor uint8

	Perimeter Perimeter

	// Path holds the nodes that a search may back up through, the last hop
	// last. Dead holds those that it has backed out of.
	Path, Dead []Tag

	// Track holds the corners of the way so far, with the Record flag.
	Track []geo.Point

	// Remote says that the packet has crossed a cable, a tunnel or a very long link, so positions do not explain its way.
	Remote bool
	// Waited is how long a stream's packet has stood in queues so far. It is sent in whole waitUnits.
	Waited time.Duration

	unknown []byte // options of later releases, passed on as they came
}

// Perimeter is the state of a walk round a void.
type Perimeter struct {
	Active    bool
	Entry     geo.Point // where greedy forwarding failed
	Previous  geo.Point // the last hop
	FirstEdge [2]Tag
}

const waitUnit = 8 * time.Millisecond

func waitByte(d time.Duration) byte { return byte(min((d+waitUnit/2)/waitUnit, math.MaxUint8)) }

// MaxTrack is the most points in Track.
const MaxTrack = 24

// maxOptions is the room that the largest payload leaves in a message, less
// the fixed header and a forwarding mode's own.
const maxOptions = MaxBody - MaxPayload - 64

func (o *Options) appendOptions(b []byte) []byte {
	first := len(b)
	if o.HasOrigin {
		open, start := beginField(b)
		b = endField(o.Origin.Append(open), start, optionOrigin)
	}
	if len(o.Anchors) > 0 {
		open, start := beginField(b)
		b = endField(appendPoints(append(open, o.NextAnchor), o.Anchors), start, optionAnchors)
	}
	if w := &o.Perimeter; w.Active {
		b = append(b, optionPerimeter, 2*pointSize+2*tagSize)
		b = AppendPoint(AppendPoint(b, w.Entry), w.Previous)
		b = AppendTag(AppendTag(b, w.FirstEdge[0]), w.FirstEdge[1])
	}
	b = appendTags(appendTags(b, optionPath, o.Path), optionDead, o.Dead)
	if o.Remote {
		b = append(b, optionRemote, 0)
	}
	if o.Waited >= waitUnit {
		b = append(b, optionWaited, 1, waitByte(o.Waited))
	}
	if len(o.Track) > 0 {
		b = appendPoints(appendNumber(append(b, optionTrack), len(o.Track)*pointSize), o.Track)
	}
	if len(b)-first+len(o.unknown) <= maxOptions { // they may be skipped, so they are left out rather than lose the packet
		b = append(b, o.unknown...)
	}
	return append(b, 0)
}

// appendPoints appends points one after another, with no count.
func appendPoints(b []byte, points []geo.Point) []byte {
	for _, p := range points {
		b = AppendPoint(b, p)
	}
	return b
}

func appendTags(b []byte, option byte, tags []Tag) []byte {
	if len(tags) == 0 {
		return b
	}
	tags = tags[max(0, len(tags)-MaxVisited):]
	b = appendNumber(append(b, option), len(tags)*tagSize)
	for _, t := range tags {
		b = AppendTag(b, t)
	}
	return b
}

func (o *Options) parseOptions(r *Reader) {
	for r.Require(r.Len() > 0) {
		option, value := r.field()
		if option == 0 {
			return
		}
		v := NewReader(value)
		switch option {
		case optionOrigin:
			o.Origin, o.HasOrigin = v.Place(), true
		case optionAnchors:
			o.NextAnchor = v.Byte()
			o.Anchors = v.Points(o.Anchors[:0], MaxAnchors)
			v.Require(len(o.Anchors) > 0 && int(o.NextAnchor) <= len(o.Anchors))
		case optionPerimeter:
			o.Perimeter = Perimeter{true, v.Point(), v.Point(), [2]Tag{v.Tag(), v.Tag()}}
		case optionPath:
			o.Path = v.tags(o.Path[:0])
		case optionDead:
			o.Dead = v.tags(o.Dead[:0])
		case optionTrack:
			o.Track = v.Points(o.Track[:0], MaxTrack)
		case optionWaited:
			o.Waited = time.Duration(v.Byte()) * waitUnit
		case optionRemote:
			o.Remote = true
		default:
			r.skip(option)
			o.unknown = append(appendNumber(appendNumber(o.unknown, option), len(value)), value...)
		}
		r.Require(!v.failed)
	}
}

// Points appends all that is left to dst, as at most limit points.
func (r *Reader) Points(dst []geo.Point, limit int) []geo.Point {
	r.Require(r.Len() <= limit*pointSize)
	for r.Len() > 0 {
		dst = append(dst, r.Point())
	}
	return dst
}

func (r *Reader) tags(dst []Tag) []Tag {
	r.Require(r.Len() <= MaxVisited*tagSize)
	for r.Len() > 0 {
		dst = append(dst, r.Tag())
	}
	return dst
}
