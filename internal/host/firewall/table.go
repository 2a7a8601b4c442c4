package firewall

import (
	"errors"
	"reflect"
	"slices"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	tablePrefix = "terminoded-"
	// answerRoom holds the kernel's answers to the largest transaction, which all come at once.
	answerRoom = 4 << 20
)

// A table is one of ours, as it should be.
type table struct {
	family nftables.TableFamily
	chains []chain
}

// A chain without a hook is reached from another.
type chain struct {
	name     string
	hook     *nftables.ChainHook
	priority *nftables.ChainPriority
	kind     nftables.ChainType
	device   string
	rules    []rule
}

func filterChain(name string, hook *nftables.ChainHook, priority *nftables.ChainPriority, rules ...rule) chain {
	return chain{name: name, hook: hook, priority: priority, kind: nftables.ChainTypeFilter, rules: rules}
}

// kept is what is known of some tables of one name. They outlive the process.
type kept struct {
	wanted []table
	made   []string // how the kernel described them
}

// keep makes the tables, unless they are as it left them. Mended says that something had changed them.
func (k *kept) keep(name string, wanted ...table) (mended bool, err error) {
	var families []nftables.TableFamily
	for _, t := range wanted {
		families = append(families, t.family)
	}
	if k.made != nil && reflect.DeepEqual(wanted, k.wanted) {
		now, err := describe(tablePrefix+name, families...)
		if err == nil && slices.Equal(now, k.made) {
			return false, nil
		}
		mended = err == nil
	}
	k.wanted, k.made = wanted, nil
	objects, err := install(tablePrefix+name, wanted)
	if err != nil {
		return false, err
	}
	// If something changed them again meanwhile, the next call starts over.
	made, _ := describe(tablePrefix+name, families...)
	if len(made) == objects {
		k.made = made
	}
	return mended, nil
}

// install replaces tables in one transaction, and returns how many objects it made.
func install(name string, tables []table) (objects int, err error) {
	conn, err := nftables.New(nftables.WithSockOptions(func(c *netlink.Conn) error { return c.SetReadBuffer(answerRoom) }))
	if err != nil {
		return 0, err
	}
	for _, t := range tables {
		in := &nftables.Table{Family: t.family, Name: name}
		conn.DelTable(conn.AddTable(in)) // deleting a missing one would fail the transaction
		conn.AddTable(in)
		objects += 1 + len(t.chains)
		for _, c := range t.chains {
			conn.AddChain(&nftables.Chain{Table: in, Name: c.name, Type: c.kind, Hooknum: c.hook, Priority: c.priority, Device: c.device})
		}
		for _, c := range t.chains {
			for _, r := range c.rules {
				conn.AddRule(&nftables.Rule{Table: in, Chain: &nftables.Chain{Name: c.name}, Exprs: r})
				objects++
			}
		}
	}
	return objects, cause(conn.Flush())
}

// exists reports whether there is a table of ours, whichever process made it.
func exists(name string, family nftables.TableFamily) bool {
	found, _ := list(unix.NFT_MSG_GETTABLE, uint8(family), tablePrefix+name) // without nftables there is none
	return len(found) > 0
}

// remove deletes those of the tables that are there.
func (k *kept) remove(name string, families ...nftables.TableFamily) error {
	k.made = nil
	conn := new(nftables.Conn)
	for _, family := range families {
		if exists(name, family) {
			conn.DelTable(&nftables.Table{Family: family, Name: tablePrefix + name})
		}
	}
	return cause(conn.Flush())
}

// cause picks one error number from those of a whole transaction.
func cause(err error) error {
	errno, ok := errors.AsType[unix.Errno](err)
	if ok {
		return errno
	}
	return err
}
