package firewall

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// An object is a table, a chain or a rule as the kernel lists it. Package
// nftables would leave out a chain's devices, and expressions that it does not know.
type object struct {
	family     uint8
	attributes map[uint16][]byte
}

// Each kind of object has the name of its table as its first attribute.
func (o object) table() string { return o.text(unix.NFTA_TABLE_NAME) }

func (o object) text(attribute uint16) string { return unix.ByteSliceToString(o.attributes[attribute]) }

func attributes(data []byte) map[uint16][]byte {
	all, _ := netlink.UnmarshalAttributes(data) // the kernel's are well-formed
	byType := map[uint16][]byte{}
	for _, a := range all {
		byType[a.Type&^unix.NLA_F_NESTED] = a.Data
	}
	return byType
}

// list dumps one kind of object, from one table or, with no family and no name, from all.
func list(kind int, family uint8, table string) ([]object, error) {
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	const headerLen = 4 // struct nfgenmsg
	request := []byte{0: family, headerLen - 1: 0}
	if table != "" { // the kernel heeds it for rules, of which there may be very many
		filter, _ := netlink.MarshalAttributes([]netlink.Attribute{{Type: unix.NFTA_RULE_TABLE, Data: []byte(table + "\x00")}})
		request = append(request, filter...)
	}
	messages, err := conn.Execute(netlink.Message{
		Header: netlink.Header{Type: netlink.HeaderType(unix.NFNL_SUBSYS_NFTABLES<<8 | kind), Flags: netlink.Request | netlink.Dump},
		Data:   request,
	})
	var objects []object
	for _, m := range messages {
		if len(m.Data) < headerLen {
			continue
		}
		if o := (object{m.Data[0], attributes(m.Data[headerLen:])}); table == "" || o.table() == table {
			objects = append(objects, o)
		}
	}
	return objects, err
}

// describe returns a line for each object in the tables of a name, with all that bears on what they do.
func describe(table string) (lines []string, err error) {
	for _, kind := range []struct {
		get        int
		attributes []uint16
	}{
		{unix.NFT_MSG_GETTABLE, []uint16{unix.NFTA_TABLE_FLAGS}},
		{unix.NFT_MSG_GETCHAIN, []uint16{unix.NFTA_CHAIN_NAME, unix.NFTA_CHAIN_HOOK, unix.NFTA_CHAIN_POLICY}},
		{unix.NFT_MSG_GETRULE, []uint16{unix.NFTA_RULE_CHAIN, unix.NFTA_RULE_EXPRESSIONS}},
	} {
		byName, err := list(kind.get, unix.NFPROTO_INET, table)
		if err != nil {
			return nil, err
		}
		byDevice, err := list(kind.get, unix.NFPROTO_NETDEV, table)
		if err != nil {
			return nil, err
		}
		for _, o := range append(byName, byDevice...) {
			line := fmt.Sprint(o.family)
			for _, a := range kind.attributes {
				line += fmt.Sprintf(" %x", o.attributes[a])
			}
			lines = append(lines, line)
		}
	}
	return lines, nil
}

// A chain is one of another program's that the kernel calls.
type chain struct {
	object
	hook    uint32
	devices []byte // the hook's attributes, among which are their names
}

func foreignChains() (chains []chain) {
	all, _ := list(unix.NFT_MSG_GETCHAIN, unix.NFPROTO_UNSPEC, "") // without nftables there are none
	for _, o := range all {
		hook := o.attributes[unix.NFTA_CHAIN_HOOK]
		number := attributes(hook)[unix.NFTA_HOOK_HOOKNUM]
		if len(number) == 4 && o.text(unix.NFTA_CHAIN_TYPE) == "filter" && !strings.HasPrefix(o.table(), tablePrefix) {
			chains = append(chains, chain{o, binary.BigEndian.Uint32(number), hook})
		}
	}
	return chains
}

var families = map[uint8]string{unix.NFPROTO_INET: "inet", unix.NFPROTO_IPV4: "ip", unix.NFPROTO_IPV6: "ip6", unix.NFPROTO_NETDEV: "netdev"}

func (c chain) String() string {
	return fmt.Sprintf("the nftables chain %s %s %s", families[c.family], c.table(), c.text(unix.NFTA_CHAIN_NAME))
}

func (c chain) seesIP() bool { return families[c.family] != "" && c.family != unix.NFPROTO_NETDEV }

func holdsName(data []byte, name string) bool { return bytes.Contains(data, []byte(name+"\x00")) }

func named(keep func(chain) bool) (names []string) {
	for _, c := range foreignChains() {
		if keep(c) {
			names = append(names, c.String())
		}
	}
	return names
}

// OnDevice names the chains of others that see the frames of an interface.
func OnDevice(name string) []string {
	return named(func(c chain) bool { return c.family == unix.NFPROTO_NETDEV && holdsName(c.devices, name) })
}

// OnOwnPackets names the chains of others that see IP packets to and from this machine.
func OnOwnPackets() []string {
	return named(func(c chain) bool { return c.seesIP() && c.hook != unix.NF_INET_FORWARD })
}

// AgainstForwarding names the chains that drop forwarded packets by their
// policy, in tables where no rule speaks of the interface.
func AgainstForwarding(name string) []string {
	return named(func(c chain) bool {
		if !c.seesIP() || c.hook != unix.NF_INET_FORWARD || !bytes.Equal(c.attributes[unix.NFTA_CHAIN_POLICY], make([]byte, 4)) { // NF_DROP
			return false
		}
		rules, _ := list(unix.NFT_MSG_GETRULE, c.family, c.table())
		return !slices.ContainsFunc(rules, func(r object) bool {
			return holdsName(r.attributes[unix.NFTA_RULE_EXPRESSIONS], name)
		})
	})
}
