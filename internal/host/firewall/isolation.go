// Package firewall holds the daemon's nftables rules: the border of the mesh, and the isolation
// of its radios. It also finds the rules of others that may stand in the mesh's way.
package firewall

import (
	"encoding/binary"
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"terminode/internal/wire"
)

// earliest comes before connection tracking and the reassembly of fragments.
var earliest = nftables.ChainPriorityRef(-500)

// An Isolation is two tables of one name. That of the family netdev drops every
// foreign frame, but most kernels unhook it when the interface goes. That of
// inet drops only IP, but goes by the name, so it holds from the moment that an
// adapter is back. Both outlive the process.
type Isolation struct {
	Interface string
	// Mute says that foreign frames cannot leave either, which takes Linux 5.16.
	Mute bool

	index int // of the interface that the tables were made for
	kept  kept
}

// Keep makes the tables, unless they are as it left them. Index is the
// interface's, or 0 while that is missing. Mended says that something had changed them.
func (i *Isolation) Keep(index int) (mended bool, err error) {
	if index != i.index || i.kept.made == nil {
		i.index, i.kept, i.Mute = index, kept{}, true
	}
	mended, err = i.kept.keep(i.Interface, i.tables()...)
	if err != nil && i.Mute {
		i.Mute = false
		mended, err = i.kept.keep(i.Interface, i.tables()...)
	}
	if err != nil {
		return false, fmt.Errorf("cannot isolate %s (%w); run sudo modprobe nf_tables, or set --isolate off and use a firewall of your own", i.Interface, err)
	}
	return mended, nil
}

func (i *Isolation) tables() []table {
	byName := table{nftables.TableFamilyINet, []chain{
		filterChain("in", nftables.ChainHookPrerouting, earliest, all(iifname(i.Interface), drop)),
		filterChain("out", nftables.ChainHookPostrouting, earliest, all(oifname(i.Interface), drop)),
	}}
	byDevice := table{family: nftables.TableFamilyNetdev}
	dropForeign := func(name string, hook *nftables.ChainHook) {
		foreign := meta(expr.MetaKeyPROTOCOL, differs(binary.BigEndian.AppendUint16(nil, wire.EtherType)...))
		c := filterChain(name, hook, earliest, all(foreign, drop))
		c.device = i.Interface
		byDevice.chains = append(byDevice.chains, c)
	}
	if i.index != 0 {
		dropForeign("in", nftables.ChainHookIngress)
	}
	if i.index != 0 && i.Mute {
		dropForeign("out", nftables.ChainHookEgress)
	}
	return []table{byName, byDevice}
}

// Exists reports whether the tables are there, whichever process made them.
func (i *Isolation) Exists() bool {
	return exists(i.Interface, nftables.TableFamilyINet) || exists(i.Interface, nftables.TableFamilyNetdev)
}

// Lift removes the tables, if there are any.
func (i *Isolation) Lift() error {
	err := i.kept.remove(i.Interface, nftables.TableFamilyINet, nftables.TableFamilyNetdev)
	if err != nil {
		return fmt.Errorf("cannot end the isolation of %s (%w); sudo nft list tables shows what is left", i.Interface, err)
	}
	return nil
}
