// Package firewall closes an interface to all but the mesh's frames with
// nftables, and finds the rules of others that may stand in the mesh's way.
package firewall

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

const (
	tablePrefix = "terminoded-"
	// priority comes before connection tracking and the reassembly of fragments.
	priority = -500
)

// An Isolation is two tables of one name. That of the family netdev drops every
// foreign frame, but most kernels unhook it when the interface goes. That of
// inet drops only IP, but goes by the name, so it holds from the moment that an
// adapter is back. Both outlive the process.
type Isolation struct {
	Interface string

	index int      // of the interface that the tables were made for
	made  []string // how the kernel described them then
	// Mute says that foreign frames cannot leave either, which takes Linux 5.16.
	Mute bool
}

func (i *Isolation) tables() (byName, byDevice *nftables.Table) {
	name := tablePrefix + i.Interface
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: name}, &nftables.Table{Family: nftables.TableFamilyNetdev, Name: name}
}

// Keep makes the tables, unless they are as it left them. Index is the
// interface's, or 0 while that is missing. Mended says that something had changed them.
func (i *Isolation) Keep(index int) (mended bool, err error) {
	if i.made != nil && index == i.index {
		now, err := describe(tablePrefix + i.Interface)
		if err == nil && slices.Equal(now, i.made) {
			return false, nil
		}
		mended = err == nil
	}
	i.index, i.made = index, nil
	objects, err := i.install(true)
	if i.Mute = err == nil; err != nil {
		objects, err = i.install(false)
	}
	if err != nil {
		return false, fmt.Errorf("cannot isolate %s (%w); run sudo modprobe nf_tables, or set --isolate off and use a firewall of your own", i.Interface, cause(err))
	}
	// If something changed them again meanwhile, the next call starts over.
	if made, _ := describe(tablePrefix + i.Interface); len(made) == objects {
		i.made = made
	}
	return mended, nil
}

// install replaces the tables in one transaction, and returns how many objects it made.
func (i *Isolation) install(mute bool) (objects int, err error) {
	conn := new(nftables.Conn)
	i.clear(conn)
	chain := func(table *nftables.Table, name string, hook *nftables.ChainHook, device string, drop ...expr.Any) {
		c := conn.AddChain(&nftables.Chain{
			Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityRef(priority), Device: device,
		})
		conn.AddRule(&nftables.Rule{Table: table, Chain: c, Exprs: append(drop, &expr.Verdict{Kind: expr.VerdictDrop})})
		objects += 2
	}
	byName, byDevice := i.tables()
	name := make([]byte, unix.IFNAMSIZ)
	copy(name, i.Interface)
	conn.AddTable(byName)
	chain(byName, "in", nftables.ChainHookPrerouting, "", match(expr.MetaKeyIIFNAME, expr.CmpOpEq, name)...)
	chain(byName, "out", nftables.ChainHookPostrouting, "", match(expr.MetaKeyOIFNAME, expr.CmpOpEq, name)...)
	conn.AddTable(byDevice)
	foreign := match(expr.MetaKeyPROTOCOL, expr.CmpOpNeq, binary.BigEndian.AppendUint16(nil, wire.EtherType))
	if i.index != 0 {
		chain(byDevice, "in", nftables.ChainHookIngress, i.Interface, foreign...)
	}
	if i.index != 0 && mute {
		chain(byDevice, "out", nftables.ChainHookEgress, i.Interface, foreign...)
	}
	return objects + 2, conn.Flush()
}

func match(key expr.MetaKey, op expr.CmpOp, value []byte) []expr.Any {
	return []expr.Any{&expr.Meta{Key: key, Register: 1}, &expr.Cmp{Op: op, Register: 1, Data: value}}
}

// clear adds each table first, since deleting a missing one would fail the transaction.
func (i *Isolation) clear(conn *nftables.Conn) {
	byName, byDevice := i.tables()
	for _, table := range []*nftables.Table{byName, byDevice} {
		conn.DelTable(conn.AddTable(table))
	}
}

// Exists reports whether the tables are there, whichever process made them.
func (i *Isolation) Exists() bool {
	objects, _ := describe(tablePrefix + i.Interface)
	return len(objects) > 0
}

// Lift removes the tables, if there are any.
func (i *Isolation) Lift() error {
	if i.made = nil; !i.Exists() {
		return nil
	}
	conn := new(nftables.Conn)
	i.clear(conn)
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("cannot end the isolation of %s (%w); sudo nft list tables shows what is left", i.Interface, cause(err))
	}
	return nil
}

// cause picks one error number from those of a whole transaction.
func cause(err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}
