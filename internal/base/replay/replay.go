// Package replay has the window of RFC 6479, which accepts each number once.
package replay

const blockBits = 64

// A Window remembers which of the latest numbers it has accepted.
type Window struct {
	floor, top uint64
	blocks     []uint64
}

// New returns a window that refuses all below floor, and allows for reordering by at least span numbers.
func New(floor uint64, span int) Window {
	return Window{floor: floor, top: floor, blocks: make([]uint64, (span+blockBits-1)/blockBits+1)}
}

// Top returns the highest number accepted, or else the floor.
func (w *Window) Top() uint64 { return w.top }

// Accept reports whether a number is new and not too old to tell, and remembers it.
func (w *Window) Accept(number uint64) bool {
	size, block, topBlock := uint64(len(w.blocks)), number/blockBits, w.top/blockBits
	switch {
	case number < w.floor:
		return false
	case number > w.top:
		for i := range min(block-topBlock, size) {
			w.blocks[(block-i)%size] = 0
		}
		w.top = number
	case topBlock-block >= size:
		return false
	}
	word, bit := &w.blocks[block%size], uint64(1)<<(number%blockBits)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}
