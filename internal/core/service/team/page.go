package team

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// A page stands by itself, and owes nothing to the wire format. Numbers are varints.
//
//	page:   the writer's stamp, a count and that many eras, then members to the end
//	era:    run, Unix milliseconds at its start, 1 if a receiver gave them
//	member: a length, and within it ID, flags, hops, address, name, last word's stamp, the fix
//	        and its stamp if placed, the IDs near it, and the new points. Later formats add fields behind these
//	point:  the change in ticks times 4, plus 1 after a gap, plus 2 if a run follows; the changes in latitude and longitude
const (
	flagLost = 1 << iota
	flagPlaced
	flagDoubted
	flagWithheld
	flagNoFix
)

const (
	pointAfterGap = 1 << iota
	pointNewRun
	pointFlagBits = iota
)

func flagIf(set bool, flag int64) int64 {
	if set {
		return flag
	}
	return 0
}

func appendNumbers(b []byte, numbers ...int64) []byte {
	for _, x := range numbers {
		b = binary.AppendVarint(b, x)
	}
	return b
}

func appendBytes(b, field []byte) []byte {
	return append(appendNumbers(b, int64(len(field))), field...)
}

type pageWriter struct {
	members []byte
	runs    map[uint16]bool
}

func (p *pageWriter) appendStamp(b []byte, s stamp) []byte {
	p.use(s.run)
	return appendNumbers(b, int64(s.run), int64(s.ticks))
}

func (p *pageWriter) use(run uint16) {
	if p.runs == nil {
		p.runs = map[uint16]bool{}
	}
	p.runs[run] = true
}

// add writes a member with the points that the disk lacks, and marks it as saved.
func (p *pageWriter) add(id wire.ID, m *member) {
	flags := flagIf(m.lost, flagLost) | flagIf(m.placed, flagPlaced) | flagIf(m.doubted, flagDoubted) |
		flagIf(m.withheld, flagWithheld) | flagIf(m.noFix, flagNoFix)
	b := appendNumbers(slices.Clone(id[:]), flags, int64(m.hops))
	b = appendBytes(appendBytes(b, m.IPv4.AsSlice()), []byte(m.Name))
	b = p.appendStamp(b, m.seen)
	var last trackPoint
	if m.placed {
		b = p.appendStamp(appendNumbers(b, int64(m.fix.Point.Lat), int64(m.fix.Point.Lon)), m.fixed)
		last = trackPoint{Point: m.fix.Point, ticks: m.fixed.ticks, run: m.fixed.run}
	}
	b = appendNumbers(b, int64(len(m.near)))
	for _, near := range m.near {
		b = append(b, near[:]...)
	}
	points := m.track[m.savedPoints:]
	b = appendNumbers(b, int64(len(points)))
	for _, point := range points {
		b = appendNumbers(b, int64(point.ticks-last.ticks)<<pointFlagBits|flagIf(point.afterGap, pointAfterGap)|flagIf(point.run != last.run, pointNewRun))
		if point.run != last.run {
			p.use(point.run)
			b = appendNumbers(b, int64(point.run))
		}
		b, last = appendNumbers(b, int64(point.Lat-last.Lat), int64(point.Lon-last.Lon)), point
	}
	p.members = appendBytes(p.members, b)
	m.dirty, m.savedSeen, m.savedPoints = false, m.seen, len(m.track)
}

func (p *pageWriter) finish(c *calendar) []byte {
	for _, run := range c.corrected {
		p.use(run)
	}
	c.corrected = nil
	b := p.appendStamp(nil, c.ago(0))
	b = appendNumbers(b, int64(len(p.runs)))
	for _, run := range slices.Sorted(maps.Keys(p.runs)) {
		b = appendNumbers(b, int64(run), c.runs[run].start.UnixMilli(), flagIf(c.runs[run].byReceiver, 1))
	}
	return append(b, p.members...)
}

// A pageReader returns zeros after the first fault.
type pageReader struct{ wire.Reader }

func (r *pageReader) stamp() stamp {
	run := uint16(r.Varint())
	return stamp{int32(r.Varint()), run}
}

func (r *pageReader) field() []byte { return r.Bytes(r.count()) }

// count reads the number of things that follow, each of a byte at least.
func (r *pageReader) count() int {
	count := r.Varint()
	r.Require(count >= 0 && count <= int64(r.Len()))
	if r.Err() != nil {
		return 0
	}
	return int(count)
}

func (r *pageReader) header() (written stamp, eras map[uint16]era) {
	written, eras = r.stamp(), map[uint16]era{}
	for range r.count() {
		run := uint16(r.Varint())
		eras[run] = era{time.UnixMilli(r.Varint()).UTC(), r.Varint() == 1}
	}
	return written, eras
}

func (c *calendar) readEras(page []byte) {
	r := pageReader{wire.NewReader(page)}
	written, eras := r.header()
	maps.Copy(c.runs, eras)
	if date := c.date(written); eras[written.run].byReceiver && date.After(c.floor) {
		c.floor = date
	}
}

func (r *roster) readPage(page []byte) {
	p := pageReader{wire.NewReader(page)}
	p.header()
	for p.Len() > 0 {
		r.readMember(pageReader{wire.NewReader(p.field())})
	}
}

func (r *roster) readMember(p pageReader) {
	id, flags := p.ID(), p.Varint()
	m := member{
		lost: flags&flagLost != 0, placed: flags&flagPlaced != 0, doubted: flags&flagDoubted != 0,
		withheld: flags&flagWithheld != 0, noFix: flags&flagNoFix != 0, hops: int(p.Varint()),
	}
	m.IPv4, _ = netip.AddrFromSlice(p.field())
	m.Name, m.seen = string(p.field()), p.stamp()
	if m.placed {
		m.fix.Point, m.fixed = geo.Point{Lat: int32(p.Varint()), Lon: int32(p.Varint())}, p.stamp()
	}
	for range p.count() {
		m.near = append(m.near, p.ID())
	}
	if known := r.members.Get(id); known != nil {
		m.track = known.track
	}
	before, last := len(m.track), trackPoint{Point: m.fix.Point, ticks: m.fixed.ticks, run: m.fixed.run}
	for range p.count() {
		step := p.Varint()
		last.ticks, last.afterGap = last.ticks+int32(step>>pointFlagBits), step&pointAfterGap != 0
		if step&pointNewRun != 0 {
			last.run = uint16(p.Varint())
		}
		last.Lat, last.Lon = last.Lat+int32(p.Varint()), last.Lon+int32(p.Varint())
		m.track = append(m.track, last)
	}
	p.Require(id.Unicast() && m.fix.Point.Valid())
	if p.Err() != nil {
		return
	}
	m.savedSeen, m.savedPoints = m.seen, len(m.track)
	slot, _ := r.members.Touch(id)
	*slot = m
	r.points += len(m.track) - before
}
