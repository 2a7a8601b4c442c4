package node

const (
	windowWords = 128
	windowSize  = (windowWords - 1) * 64
	// A source picks a random number to count from when it starts, so a number
	// this far behind is no late packet.
	restartGap = 1 << 18
)

// A window remembers which of a source's latest packets have arrived, in the
// manner of RFC 6479. The zero value is ready.
type window struct {
	started bool
	newest  uint32
	bits    [windowWords]uint64
}

// admit reports whether seq is new, and remembers it.
func (w *window) admit(seq uint32) bool {
	switch behind := w.newest - seq; {
	case !w.started || behind >= restartGap && seq-w.newest >= windowSize:
		*w = window{started: true, newest: seq}
	case behind >= restartGap:
		for word := w.newest / 64; word%windowWords != seq/64%windowWords; {
			word++
			w.bits[word%windowWords] = 0
		}
		w.newest = seq
	case behind >= windowSize:
		return false
	}
	word, bit := &w.bits[seq/64%windowWords], uint64(1)<<(seq%64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}
