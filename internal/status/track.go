package status

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"terminode/internal/base/geo"
)

// A Track is where a member has been, the oldest point first.
type Track []TrackPoint

// A TrackPoint is a fix that a member reported.
type TrackPoint struct {
	Position geo.Point
	Unix     int64 // seconds, on the clock of Team.Time
	// AfterGap says that nobody knows how the member got here from the point before.
	AfterGap bool
}

// Time returns when the fix was taken.
func (p TrackPoint) Time() time.Time { return time.Unix(p.Unix, 0).UTC() }

// Segments yields the stretches between the gaps.
func (t Track) Segments() iter.Seq[Track] {
	return func(yield func(Track) bool) {
		start := 0
		for end := 1; end <= len(t); end++ {
			if end < len(t) && !t[end].AfterGap {
				continue
			}
			if !yield(t[start:end]) {
				return
			}
			start = end
		}
	}
}

// MarshalText packs each point as its difference from the last, since a day of a large team has a million.
func (t Track) MarshalText() ([]byte, error) {
	var packed []byte
	var last TrackPoint
	for _, p := range t {
		step := (p.Unix - last.Unix) << 1
		if p.AfterGap {
			step |= 1
		}
		packed = binary.AppendVarint(packed, step)
		packed = binary.AppendVarint(packed, int64(p.Position.Lat-last.Position.Lat))
		packed = binary.AppendVarint(packed, int64(p.Position.Lon-last.Position.Lon))
		last = p
	}
	return base64.StdEncoding.AppendEncode(nil, packed), nil
}

// UnmarshalText reads what MarshalText writes.
func (t *Track) UnmarshalText(text []byte) error {
	packed, err := base64.StdEncoding.AppendDecode(nil, text)
	*t = nil
	var p TrackPoint
	for len(packed) > 0 {
		var fields [3]int64
		for i := range fields {
			value, size := binary.Varint(packed)
			if size <= 0 {
				return errors.New("a track is cut short")
			}
			fields[i], packed = value, packed[size:]
		}
		p.Unix, p.AfterGap = p.Unix+fields[0]>>1, fields[0]&1 != 0
		p.Position.Lat += int32(fields[1])
		p.Position.Lon += int32(fields[2])
		*t = append(*t, p)
	}
	return err
}
