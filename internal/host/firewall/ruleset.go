package firewall

import (
	"fmt"

	"github.com/google/nftables"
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
func describe(table string, families ...nftables.TableFamily) (lines []string, err error) {
	for _, kind := range []struct {
		get        int
		attributes []uint16
	}{
		{unix.NFT_MSG_GETTABLE, []uint16{unix.NFTA_TABLE_FLAGS}},
		{unix.NFT_MSG_GETCHAIN, []uint16{unix.NFTA_CHAIN_NAME, unix.NFTA_CHAIN_HOOK, unix.NFTA_CHAIN_POLICY}},
		{unix.NFT_MSG_GETRULE, []uint16{unix.NFTA_RULE_CHAIN, unix.NFTA_RULE_EXPRESSIONS}},
	} {
		for _, family := range families {
			objects, err := list(kind.get, uint8(family), table)
			if err != nil {
				return nil, err
			}
			for _, o := range objects {
				line := fmt.Sprint(o.family)
				for _, a := range kind.attributes {
					line += fmt.Sprintf(" %x", o.attributes[a])
				}
				lines = append(lines, line)
			}
		}
	}
	return lines, nil
}
