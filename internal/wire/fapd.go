package wire

import "terminode/internal/base/geo"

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
	r.Require(count >= 1 && count <= 1+MaxFriends)
	for len(*m) < count && !r.failed {
		*m = append(*m, Friend{r.contact(), r.way(MaxAnchors)})
	}
	return r.Err()
}
