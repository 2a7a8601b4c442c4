package wire

import (
	"encoding/binary"

	"terminode/internal/base/geo"
)

// A TourLeg names one step of a Tour.
type TourLeg struct {
	Source ID
	Number uint16
	Town   geo.Point // the centre of the town that it leads to
	Hand   Hand
}

// Append appends the payload.
func (m *TourLeg) Append(b []byte) []byte {
	return append(AppendPoint(binary.BigEndian.AppendUint16(append(b, m.Source[:]...), m.Number), m.Town), byte(m.Hand))
}

// Parse fills m.
func (m *TourLeg) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = TourLeg{r.ID(), r.Uint16(), r.Point(), Hand(r.Byte())}
	return r.Err()
}

// A Hand is the side by which a Tour goes round a void.
type Hand uint8

// The hands.
const (
	EitherHand Hand = iota // it has met no void yet
	RightHand
	LeftHand
)

// A Tour goes from town to town. It names towns by their centres, so that
// nodes need not have the same map.
type Tour struct {
	Quest
	From, To geo.Point // the towns of this leg
	// Walk holds, in perimeter mode, where that began and where the present face was entered.
	Walk []geo.Point
	// Closed holds pairs of towns whose highway did not carry the tour.
	Closed []geo.Point
	Hand   Hand
}

// Append appends the payload.
func (m *Tour) Append(b []byte) []byte {
	b = AppendPoint(AppendPoint(m.append(b), m.From), m.To)
	return append(appendWay(appendWay(b, m.Walk), m.Closed), byte(m.Hand))
}

// Parse fills m.
func (m *Tour) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = Tour{r.quest(), r.Point(), r.Point(), r.way(2), r.way(2 * MaxClosed), Hand(r.Byte())}
	r.Require(len(m.Walk)%2 == 0 && len(m.Closed)%2 == 0)
	return r.Err()
}
