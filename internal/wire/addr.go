package wire

// An Addr is a station's address on one link. A node has one for each
// interface, and only the link layer and its drivers deal in them.
type Addr [6]byte

// BroadcastAddr is every station on a link.
var BroadcastAddr = Addr(Broadcast)

// Unicast reports whether a can belong to a station.
func (a Addr) Unicast() bool { return ID(a).Unicast() }

// Compare orders addresses.
func (a Addr) Compare(other Addr) int { return ID(a).Compare(ID(other)) }

func (a Addr) String() string { return ID(a).String() }

// MarshalText writes a MAC address.
func (a Addr) MarshalText() ([]byte, error) { return ID(a).MarshalText() }

// UnmarshalText reads a MAC address.
func (a *Addr) UnmarshalText(text []byte) error { return (*ID)(a).UnmarshalText(text) }

// A Sender starts a frame whose link address is not its sender's ID.
type Sender struct {
	ID ID
	// Identity takes the place of a TypeIdentity message, which release 1 would credit to the link address.
	Identity    Identity
	HasIdentity bool
}

// SenderSize is the size of a TypeSender message with no Identity.
const SenderSize = MessageHeader + len(ID{})

// Append appends the body of a TypeSender message.
func (s *Sender) Append(b []byte) []byte {
	if b = append(b, s.ID[:]...); s.HasIdentity {
		b = s.Identity.Append(b)
	}
	return b
}

// Parse fills s.
func (s *Sender) Parse(body []byte) error {
	r := NewReader(body)
	*s = Sender{ID: r.ID()}
	if s.HasIdentity = r.Len() > 0; s.HasIdentity {
		s.Identity = r.Identity()
	}
	r.Require(s.ID.Unicast())
	return r.Err()
}
