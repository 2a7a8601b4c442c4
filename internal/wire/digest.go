package wire

import "encoding/binary"

const (
	// MaxPulled is the most floods that a Pull asks for.
	MaxPulled = 16
	// RunLength is how many numbers a Run spans.
	RunLength = 8
	// MaxRunSize is the most bytes that a Run takes.
	MaxRunSize = 5 + 1 + 2*pointSize + 2

	runRegion = 1 << (RunLength - 1)
)

// A Digest names floods that its sender has, for neighbours to pull.
type Digest []Run

// A Run names floods that have one region and numbers close together.
type Run struct {
	Last   uint32
	Before uint8 // bit i stands for Last-1-i
	Region Region
}

// Add names one more flood, unless that takes more than limit runs.
func (d *Digest) Add(seq uint32, c Region, limit int) bool {
	for i := range *d {
		run := &(*d)[i]
		behind, ahead := run.Last-seq, seq-run.Last
		switch {
		case run.Region != c:
		case behind < RunLength:
			run.Before |= 1 << behind >> 1
			return true
		case ahead < RunLength && (uint(run.Before)<<1|1)<<ahead < 1<<RunLength:
			run.Last, run.Before = seq, (run.Before<<1|1)<<(ahead-1)
			return true
		}
	}
	if len(*d) >= limit {
		return false
	}
	*d = append(*d, Run{Last: seq, Region: c})
	return true
}

// All yields each flood's number and region.
func (d Digest) All(yield func(uint32, Region) bool) {
	for _, run := range d {
		for behind := uint32(RunLength - 1); behind < RunLength; behind-- {
			if (run.Before<<1|1)>>behind&1 != 0 && !yield(run.Last-behind, run.Region) {
				return
			}
		}
	}
}

// Append appends the body of a TypeDigest message.
func (d Digest) Append(b []byte) []byte {
	for _, run := range d {
		b = append(binary.BigEndian.AppendUint32(b, run.Last), run.Before|bit(run.Region.Bounded(), runRegion))
		if run.Region.Bounded() {
			b = run.Region.append(append(b, run.Region.flags()))
		}
	}
	return b
}

// Parse fills d, reusing it.
func (d *Digest) Parse(body []byte) error {
	r := NewReader(body)
	for *d = (*d)[:0]; r.Len() > 0; {
		run := Run{Last: r.Uint32(), Before: r.Byte()}
		if run.Before&runRegion != 0 {
			run.Before, run.Region = run.Before&^runRegion, r.region(r.Byte())
		}
		*d = append(*d, run)
	}
	return r.Err()
}

// A Pull asks a neighbour for floods by their numbers.
type Pull []uint32

// Append appends the body of a TypePull message.
func (p Pull) Append(b []byte) []byte {
	for _, seq := range p {
		b = binary.BigEndian.AppendUint32(b, seq)
	}
	return b
}

// Parse fills p, reusing it.
func (p *Pull) Parse(body []byte) error {
	r := NewReader(body)
	for *p = (*p)[:0]; r.Len() > 0; {
		*p = append(*p, r.Uint32())
	}
	r.Require(len(*p) <= MaxPulled)
	return r.Err()
}
