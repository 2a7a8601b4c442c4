package radio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

const (
	// MaxFavored is how many senders Favor takes. The filter must fit net.core.optmem_max.
	MaxFavored = 128
	// strangerOdds is one more than the frames of other senders that Favor refuses for each it lets in.
	strangerOdds = 64
)

// forUs refuses the frames for other stations that a promiscuous interface or
// a hub lets through, and judges the others by rest.
func forUs(rest ...bpf.Instruction) []bpf.Instruction {
	return append([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}, rest...)
}

// Favor has the kernel refuse most frames that are not from these senders, so
// that a flood of junk cannot push theirs out of the ring. Some still pass, so
// a newcomer gets in.
func (c *Conn) Favor(senders []wire.ID) error {
	// The last four bytes of the address are enough to tell stations apart.
	program := []bpf.Instruction{bpf.LoadAbsolute{Off: 8, Size: 4}}
	for _, id := range senders[:min(len(senders), MaxFavored)] {
		program = append(program,
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(id[2:]), SkipFalse: 1},
			bpf.RetConstant{Val: slotSize})
	}
	return c.attach(forUs(append(program,
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: strangerOdds - 1, SkipTrue: 1},
		bpf.RetConstant{Val: slotSize},
		bpf.RetConstant{Val: 0},
	)...))
}

// FavorNone undoes Favor.
func (c *Conn) FavorNone() error { return c.attach(forUs(bpf.RetConstant{Val: slotSize})) }

func (c *Conn) attach(program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	return unix.SetsockoptSockFprog(c.Data.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{
		Len:    uint16(len(raw)),
		Filter: (*unix.SockFilter)(unsafe.Pointer(&raw[0])), // the two types have one layout
	})
}
