package firewall

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// A foreignChain is one of another program's that the kernel calls.
type foreignChain struct {
	object
	hook    uint32
	devices []byte // the hook's attributes, among which are their names
}

func foreignChains(kind string) (found []foreignChain) {
	chains, _ := list(unix.NFT_MSG_GETCHAIN, unix.NFPROTO_UNSPEC, "") // without nftables there are none
	for _, o := range chains {
		hook := o.attributes[unix.NFTA_CHAIN_HOOK]
		number := attributes(hook)[unix.NFTA_HOOK_HOOKNUM]
		if len(number) == 4 && o.text(unix.NFTA_CHAIN_TYPE) == kind && !strings.HasPrefix(o.table(), tablePrefix) {
			found = append(found, foreignChain{o, binary.BigEndian.Uint32(number), hook})
		}
	}
	return found
}

var familyNames = map[uint8]string{unix.NFPROTO_INET: "inet", unix.NFPROTO_IPV4: "ip", unix.NFPROTO_IPV6: "ip6", unix.NFPROTO_NETDEV: "netdev"}

func (c foreignChain) String() string {
	return fmt.Sprintf("the nftables chain %s %s %s", familyNames[c.family], c.table(), c.text(unix.NFTA_CHAIN_NAME))
}

func (c foreignChain) seesIP() bool {
	return familyNames[c.family] != "" && c.family != unix.NFPROTO_NETDEV
}

func holdsName(data []byte, name string) bool { return bytes.Contains(data, []byte(name+"\x00")) }

func named(keep func(foreignChain) bool) (names []string) {
	for _, c := range foreignChains("filter") {
		if keep(c) {
			names = append(names, c.String())
		}
	}
	return names
}

// OnDevice names the chains of others that see the frames of an interface.
func OnDevice(name string) []string {
	return named(func(c foreignChain) bool { return c.family == unix.NFPROTO_NETDEV && holdsName(c.devices, name) })
}

// OnOwnPackets names the chains of others that see IP packets to and from this machine.
func OnOwnPackets() []string {
	return named(func(c foreignChain) bool { return c.seesIP() && c.hook != unix.NF_INET_FORWARD })
}

// AgainstForwarding names the chains that drop forwarded packets by their
// policy, in tables where no rule speaks of the interface.
func AgainstForwarding(name string) []string {
	return named(func(c foreignChain) bool {
		if !c.seesIP() || c.hook != unix.NF_INET_FORWARD || !bytes.Equal(c.attributes[unix.NFTA_CHAIN_POLICY], make([]byte, 4)) { // NF_DROP
			return false
		}
		rules, _ := list(unix.NFT_MSG_GETRULE, c.family, c.table())
		return !slices.ContainsFunc(rules, func(r object) bool {
			return holdsName(r.attributes[unix.NFTA_RULE_EXPRESSIONS], name)
		})
	})
}

// OnForwarding names the chains of others that see forwarded packets.
func OnForwarding() []string {
	return named(func(c foreignChain) bool { return c.seesIP() && c.hook == unix.NF_INET_FORWARD })
}
