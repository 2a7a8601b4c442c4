package radio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

// MaxFavored is how many senders Favor takes. The filter must fit net.core.optmem_max.
const MaxFavored = 128

// forUs refuses the frames for other stations that a promiscuous interface or
// a hub lets through, and judges the others by rest.
func forUs(rest ...bpf.Instruction) []bpf.Instruction {
	return append([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}, rest...)
}

// Favor has the kernel let in only one in odds of the frames that are not from
// these senders, so that junk cannot push theirs out of the ring. Odds is a
// power of two, and 1 lets all in.
func (c *Conn) Favor(senders []wire.Addr, odds uint32) error {
	// The last four bytes of the address are enough to tell stations apart.
	program := []bpf.Instruction{bpf.LoadAbsolute{Off: 8, Size: 4}}
	for _, id := range senders[:min(len(senders), MaxFavored)] {
		program = append(program,
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(id[2:]), SkipFalse: 1},
			bpf.RetConstant{Val: slotSize})
	}
	return c.attach(forUs(append(program,
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: odds - 1, SkipTrue: 1},
		bpf.RetConstant{Val: slotSize},
		bpf.RetConstant{Val: 0},
	)...))
}

func (c *Conn) attach(program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	return unix.SetsockoptSockFprog(c.listener, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{
		Len:    uint16(len(raw)),
		Filter: (*unix.SockFilter)(unsafe.Pointer(&raw[0])), // the two types have one layout
	})
}
