package wire

import (
	"encoding/binary"
	"math"

	"terminode/internal/geo"
)

// The kinds of packet that find and judge anchored paths.
const (
	KindExplorer       = KindAnchors + iota // an Explorer
	KindReport                              // an Explorer on its way back
	KindPathRequest                         // a PathRequest of FAPD
	KindPathReply                           // a PathReply
	KindFriendsRequest                      // a FriendsRequest
	KindFriendsReply                        // Friends
	KindTour                                // a Tour of GMPD with a local view
	KindTourAck                             // a TourLeg of a Tour that reached its town
)

// TopicResponder is a FAPD responder's word to its neighbours. The payload is its position.
const TopicResponder Topic = 16

// Limits on the lists in these payloads.
const (
	MaxWay     = 48 // points gathered on the way
	MaxFriends = 12
	MaxClosed  = 4
)

func appendWay(b []byte, points []geo.Point) []byte {
	return AppendPoints(append(b, byte(len(points))), points)
}

func (r *Reader) way(limit int) (points []geo.Point) {
	count := int(r.Byte())
	for r.Require(count <= limit); len(points) < count && !r.failed; {
		points = append(points, r.Point())
	}
	return points
}

func appendMetres(b []byte, metres float64) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(min(math.Round(metres), math.MaxUint32)))
}

func (r *Reader) metres() float64 { return float64(r.Uint32()) }

// A Contact is a node and where it is.
type Contact struct {
	ID ID
	At geo.Point
}

func (c Contact) append(b []byte) []byte { return AppendPoint(append(b, c.ID[:]...), c.At) }

func (r *Reader) contact() Contact {
	c := Contact{r.ID(), r.Point()}
	r.Require(c.ID.Unicast())
	return c
}

// An Explorer asks a destination how a path does. The report repeats Path and Sent.
type Explorer struct {
	Path     uint16 // the source's number for the path
	Sent     uint32 // IP packets that the source has sent to the destination
	Received uint32 // IP packets that the destination has had from the source
	Hops     uint8  // that the probe took
}

// Append appends the payload.
func (m *Explorer) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(b, m.Path), m.Sent)
	return append(binary.BigEndian.AppendUint32(b, m.Received), m.Hops)
}

// Parse fills m.
func (m *Explorer) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = Explorer{r.Uint16(), r.Uint32(), r.Uint32(), r.Byte()}
	return r.Err()
}

// A Quest is what both kinds of discovery carry from helper to helper.
type Quest struct {
	Number       uint16
	Source, Dest Contact
	Steps        uint8       // helpers so far
	Way          []geo.Point // anchors so far
}

func (q *Quest) append(b []byte) []byte {
	b = q.Dest.append(q.Source.append(binary.BigEndian.AppendUint16(b, q.Number)))
	return appendWay(append(b, q.Steps), q.Way)
}

func (r *Reader) quest() Quest {
	return Quest{r.Uint16(), r.contact(), r.contact(), r.Byte(), r.way(MaxWay)}
}

// A PathRequest goes from responder to responder, and then to the destination.
type PathRequest struct {
	Quest
	TabuIndex uint8
	MinDist   float64 // metres to the destination from where tabu mode began
}

// Append appends the payload.
func (m *PathRequest) Append(b []byte) []byte {
	return appendMetres(append(m.append(b), m.TabuIndex), m.MinDist)
}

// Parse fills m.
func (m *PathRequest) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = PathRequest{r.quest(), r.Byte(), r.metres()}
	return r.Err()
}

// A PathReply names the Quest that it answers.
type PathReply struct {
	Number  uint16
	Anchors []geo.Point // from the source on
}

// Append appends the payload.
func (m *PathReply) Append(b []byte) []byte {
	return appendWay(binary.BigEndian.AppendUint16(b, m.Number), m.Anchors)
}

// Parse fills m.
func (m *PathReply) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = PathReply{r.Uint16(), r.way(MaxAnchors)}
	return r.Err()
}

// A FriendsRequest asks a responder for its friends.
type FriendsRequest struct {
	Asker   Contact
	Beyond  float64     // metres from the asker within which responders let it pass
	Anchors []geo.Point // of the asker's path to the responder
}

// Append appends the payload.
func (m *FriendsRequest) Append(b []byte) []byte {
	return appendWay(appendMetres(m.Asker.append(b), m.Beyond), m.Anchors)
}

// Parse fills m.
func (m *FriendsRequest) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = FriendsRequest{r.contact(), r.metres(), r.way(MaxAnchors)}
	return r.Err()
}

// A Friend is a responder and the anchors on the way to it.
type Friend struct {
	Contact
	Anchors []geo.Point
}

// Friends is a responder's answer: first itself, with the request's anchors, then its friends.
type Friends []Friend

// Append appends as many friends as fit a packet.
func (m *Friends) Append(b []byte) []byte {
	count := len(b)
	b = append(b, 0)
	for _, f := range *m {
		if longer := appendWay(f.append(b), f.Anchors); len(longer)-count <= MaxPayload && b[count] <= MaxFriends {
			b = longer
			b[count]++
		}
	}
	return b
}

// Parse fills m.
func (m *Friends) Parse(payload []byte) error {
	r := NewReader(payload)
	count := int(r.Byte())
	*m = nil
	for r.Require(count >= 1 && count <= 1+MaxFriends); len(*m) < count && !r.failed; {
		*m = append(*m, Friend{r.contact(), r.way(MaxAnchors)})
	}
	return r.Err()
}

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
