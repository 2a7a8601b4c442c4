package wire

import "encoding/binary"

// A Fragment is one part of a Frame. The parts may arrive in any order.
type Fragment struct {
	Sum          uint32 // the frame's CRC-32, so that parts of two frames are never joined
	Index, Count uint8
	Data         []byte
}

// FragmentOverhead is what a frame with one Fragment adds to its data.
const FragmentOverhead = 1 + MessageHeader + 6

// Append appends the body of a TypeFragment message.
func (f *Fragment) Append(b []byte) []byte {
	return append(append(binary.BigEndian.AppendUint32(b, f.Sum), f.Index, f.Count), f.Data...)
}

// Parse fills f. Data points into body.
func (f *Fragment) Parse(body []byte) error {
	r := NewReader(body)
	*f = Fragment{r.Uint32(), r.Byte(), r.Byte(), r.Rest()}
	r.Require(f.Index < f.Count)
	return r.Err()
}
