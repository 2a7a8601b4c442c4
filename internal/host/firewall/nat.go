package firewall

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// maxJumps is the kernel's limit on the depth of chains.
const maxJumps = 16

// A Flow is a new connection that the machine forwards.
type Flow struct {
	In, Out  string
	From, To netip.Addr
}

// ForeignNAT follows a Flow through the source NAT of other programs. It reads each chain once, so it is for one pass.
// A rule that asks for more than interfaces, addresses and marks is about some connections only, and never matches.
type ForeignNAT struct {
	hooked []foreignChain
	rules  map[chainName][]*nftables.Rule
}

type chainName struct {
	table nftables.Table
	name  string
}

// An outcome is how a chain ends for a Flow.
type outcome int

const (
	undecided outcome = iota
	unchanged
	translated
)

// Translates reports whether a flow would leave with another source address.
func (n *ForeignNAT) Translates(f Flow) bool {
	if n.rules == nil {
		n.hooked, n.rules = foreignChains("nat"), map[chainName][]*nftables.Rule{}
	}
	return slices.ContainsFunc(n.hooked, func(c foreignChain) bool {
		start := chainName{nftables.Table{Family: nftables.TableFamily(c.family), Name: c.table()}, c.text(unix.NFTA_CHAIN_NAME)}
		sees := c.hook == unix.NF_INET_POST_ROUTING && (c.family == unix.NFPROTO_INET || c.family == f.family())
		return sees && n.follow(start, f, 0) == translated
	})
}

func (n *ForeignNAT) follow(c chainName, f Flow, depth int) outcome {
	if depth > maxJumps {
		return undecided
	}
	for _, r := range n.rulesOf(c) {
		switch action := f.action(&c.table, r.Exprs).(type) {
		case *expr.Masq, *expr.NAT:
			return translated
		case *expr.Target: // of iptables
			if action.Name == "MASQUERADE" || action.Name == "SNAT" {
				return translated
			}
		case *expr.Verdict:
			switch action.Kind {
			case expr.VerdictAccept, expr.VerdictDrop:
				return unchanged
			case expr.VerdictReturn:
				return undecided
			case expr.VerdictJump, expr.VerdictGoto:
				end := n.follow(chainName{c.table, action.Chain}, f, depth+1)
				if end != undecided || action.Kind == expr.VerdictGoto {
					return end
				}
			default:
			}
		}
	}
	return undecided
}

func (n *ForeignNAT) rulesOf(c chainName) []*nftables.Rule {
	rules, known := n.rules[c]
	if !known {
		rules, _ = new(nftables.Conn).GetRules(&c.table, &nftables.Chain{Name: c.name}) // if it has just gone, another pass follows
		n.rules[c] = rules
	}
	return rules
}

// action returns what a rule does after its matches, or nil if one of them fails.
func (f Flow) action(in *nftables.Table, r rule) expr.Any {
	var value []byte // as last loaded
	for _, e := range r {
		matches := true
		switch e := e.(type) {
		case *expr.Counter, *expr.Log, *expr.Immediate:
		case *expr.Match:
			matches = e.Name == "comment"
		case *expr.Meta:
			value = f.meta(e.Key)
		case *expr.Payload:
			value = f.payload(e)
		case *expr.Bitwise:
			value = bitwise(e, value)
		case *expr.Cmp:
			equal := bytes.HasPrefix(value, e.Data)
			matches = value != nil && (e.Op == expr.CmpOpEq && equal || e.Op == expr.CmpOpNeq && !equal)
		case *expr.Lookup:
			matches = value != nil && !e.IsDestRegSet && inSet(&nftables.Set{Table: in, Name: e.SetName}, value) != e.Invert
		default:
			return e
		}
		if !matches {
			return nil
		}
	}
	return nil
}

func (f Flow) family() uint8 {
	if f.From.Is4() {
		return unix.NFPROTO_IPV4
	}
	return unix.NFPROTO_IPV6
}

// meta, like payload and bitwise, returns nil for what a Flow does not tell.
func (f Flow) meta(key expr.MetaKey) []byte {
	switch key {
	case expr.MetaKeyIIFNAME:
		return padded(f.In)
	case expr.MetaKeyOIFNAME:
		return padded(f.Out)
	case expr.MetaKeyIIF:
		return indexOf(f.In)
	case expr.MetaKeyOIF:
		return indexOf(f.Out)
	case expr.MetaKeyNFPROTO:
		return []byte{f.family()}
	case expr.MetaKeyMARK:
		return make([]byte, 4)
	default:
		return nil
	}
}

func indexOf(name string) []byte {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil
	}
	return binary.NativeEndian.AppendUint32(nil, uint32(device.Index))
}

func (f Flow) payload(e *expr.Payload) []byte {
	first, addresses := sourceOffset(f.From), slices.Concat(f.From.AsSlice(), f.To.AsSlice())
	if e.Base != expr.PayloadBaseNetworkHeader || e.Offset < first || int(e.Offset-first+e.Len) > len(addresses) {
		return nil
	}
	return addresses[e.Offset-first:][:e.Len]
}

func bitwise(e *expr.Bitwise, value []byte) (result []byte) {
	for i := range min(len(value), len(e.Mask), len(e.Xor)) {
		result = append(result, value[i]&e.Mask[i]^e.Xor[i])
	}
	return result
}

// inSet knows plain sets, and those of intervals, where an element starts one or marks the first value after it.
func inSet(set *nftables.Set, value []byte) bool {
	conn := new(nftables.Conn)
	described, err := conn.GetSetByName(set.Table, set.Name)
	if err != nil {
		return false
	}
	elements, _ := conn.GetSetElements(set) // it may just have gone
	open := 0
	for _, e := range elements {
		order := bytes.Compare(e.Key, value)
		isZero := len(bytes.Trim(e.Key, "\x00")) == 0 // nft marks an end there that no interval has
		switch {
		case order > 0, order < 0 && !described.Interval:
		case !e.IntervalEnd:
			open++
		case !isZero:
			open--
		}
	}
	return open > 0
}
