package wire

import (
	"encoding/binary"
	"time"

	"terminode/internal/base/geo"
)

// A Ref names a packet all along its way.
type Ref struct {
	Src ID
	Seq uint32
}

// Ref returns the packet's name.
func (p *Packet) Ref() Ref { return Ref{p.Src, p.Seq} }

func (f Ref) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(append(b, f.Src[:]...), f.Seq)
}

func (r *Reader) ref() Ref { return Ref{r.ID(), r.Uint32()} }

// A Call says which neighbours a Contend is for.
type Call uint8

// The calls. A receiver ignores a Contend whose call it does not know.
const (
	CallAhead    Call = iota // all that are nearer to the target than the sender
	CallReuleaux             // those of them in the Reuleaux triangle
	CallLeft                 // those to the left of it
	CallRight                // those to the right of it
	CallChosen               // the frame's addressee, whose CTF was the best
	CallBack                 // the frame's addressee, who gets it back from a dead end
)

// Contested reports whether neighbours contend for a packet with this call.
func (c Call) Contested() bool { return c < CallChosen }

// A Contend is CBF's header on a packet.
type Contend struct {
	Call Call
	// If the call is Contested:
	Period time.Duration // T
	From   geo.Point     // where the sender is
}

// Append appends the body of a TypeContend message.
func (c Contend) Append(b []byte, p *Packet) []byte {
	b = append(b, byte(c.Call))
	if c.Call.Contested() {
		b = AppendPoint(binary.BigEndian.AppendUint16(b, uint16(StampOf(c.Period))), c.From)
	}
	return p.Append(b)
}

// Parse fills c, and p as Packet.Parse does.
func (c *Contend) Parse(body []byte, p *Packet) error {
	r := NewReader(body)
	*c = Contend{Call: Call(r.Byte())}
	switch {
	case c.Call > CallBack:
		return nil
	case c.Call.Contested():
		c.Period, c.From = Stamp(r.Uint16()).Duration(), r.Point()
	}
	return p.Parse(r.Rest())
}

// A Stamp is a reading of its sender's clock. It wraps after 6.5 seconds.
type Stamp uint16

const stampUnit = 100 * time.Microsecond

// StampOf returns the Stamp of a time since any origin.
func StampOf(d time.Duration) Stamp { return Stamp(d / stampUnit) }

// Duration is the inverse of StampOf, up to the wrap.
func (s Stamp) Duration() time.Duration { return time.Duration(s) * stampUnit }

// An RTF asks the neighbours who will forward a packet.
type RTF struct {
	Ref
	Hops     uint8 // of the packet, at the sender
	Stamp    Stamp
	Period   time.Duration // T
	Everyone bool          // neighbours that make no progress should answer too
	Shuffle  bool          // timers should be random, so that the same neighbour does not win again
	Direct   bool          // answers should come by unicast, so that none suppresses another
	Searched bool          // the packet's flag
	Dst      ID
	Target   Place
	From     Place
}

const (
	rtfEveryone = 1 << iota
	rtfShuffle
	rtfDirect
	rtfSearched
)

// Append appends the body of a TypeRTF message.
func (m *RTF) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(m.append(b), m.Hops), uint16(m.Stamp))
	b = binary.BigEndian.AppendUint16(b, uint16(StampOf(m.Period)))
	b = append(b, bit(m.Everyone, rtfEveryone)|bit(m.Shuffle, rtfShuffle)|bit(m.Direct, rtfDirect)|bit(m.Searched, rtfSearched))
	return m.From.Append(m.Target.Append(append(b, m.Dst[:]...)))
}

// Parse fills m.
func (m *RTF) Parse(body []byte) error {
	r := NewReader(body)
	*m = RTF{Ref: r.ref(), Hops: r.Byte(), Stamp: Stamp(r.Uint16()), Period: Stamp(r.Uint16()).Duration()}
	flags := r.Byte()
	m.Everyone, m.Shuffle = flags&rtfEveryone != 0, flags&rtfShuffle != 0
	m.Direct, m.Searched = flags&rtfDirect != 0, flags&rtfSearched != 0
	m.Dst, m.Target, m.From = r.ID(), r.Place(), r.Place()
	return r.Err()
}

// A CTF offers to forward a packet.
type CTF struct {
	Ref
	Hops   uint8 // from the RTF
	Echo   Stamp // the RTF's, plus the time for which the offer was held back
	Holder Tag   // who sent the RTF
	From   Place
}

// Append appends the body of a TypeCTF message.
func (m *CTF) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(m.append(b), m.Hops), uint16(m.Echo))
	return m.From.Append(AppendTag(b, m.Holder))
}

// Parse fills m.
func (m *CTF) Parse(body []byte) error {
	r := NewReader(body)
	*m = CTF{r.ref(), r.Byte(), Stamp(r.Uint16()), r.Tag(), r.Place()}
	return r.Err()
}

// A Taken tells the holder of a packet that it need not go on.
type Taken struct {
	Ref
	Hops  uint8 // of the packet, at that holder
	Ended bool  // the packet has arrived, or can go no further: nobody need go on
}

const takenEnded = 1

// Append appends the body of a TypeTaken message.
func (m *Taken) Append(b []byte) []byte {
	return append(m.append(b), m.Hops, bit(m.Ended, takenEnded))
}

// Parse fills m.
func (m *Taken) Parse(body []byte) error {
	r := NewReader(body)
	*m = Taken{r.ref(), r.Byte(), r.Byte()&takenEnded != 0}
	return r.Err()
}
