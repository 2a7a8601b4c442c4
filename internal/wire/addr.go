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

// SenderSize is the size of a TypeSender message.
const SenderSize = 2 + len(ID{})
