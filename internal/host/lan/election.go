package lan

import (
	"bytes"
	"cmp"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

// A node finds other DHCP servers by asking for an address. Any server that is no node wins. Among
// nodes the highest rank wins, and then the lowest MAC address.

const (
	// Before serving, the node asks for other DHCP servers at each pass for
	// listenTime: dnsmasq takes 3 s to make an offer. It then asks every probeGap.
	listenTime = 4 * time.Second
	probeGap   = 10 * time.Second
	// rivalMemory is how long the node stays silent after another server was last heard.
	rivalMemory = 3*probeGap + listenTime

	// nodeClass starts the vendor class of all that a node sends. In a question, its rank follows.
	nodeClass = "terminoded/"
)

// The parts of a rank, the least first. Each change of server costs the clients their addresses.
const (
	hasLeases = 1 << iota
	isServing
	isLinked // to the mesh, within rivalMemory
)

type election struct {
	listening, asked, linked time.Time
	rival                    string
	rivalHeard               time.Time
}

func (s *Server) rank() (rank int) {
	if len(s.pool.clients(time.Now())) > 0 {
		rank |= hasLeases
	}
	if s.serving.Load() != nil {
		rank |= isServing
	}
	if time.Since(s.linked) < rivalMemory {
		rank |= isLinked
	}
	return rank
}

func (s *Server) probe() {
	s.asked = time.Now()
	class := dhcpv4.OptClassIdentifier(nodeClass + strconv.Itoa(s.rank()))
	m, err := dhcpv4.NewDiscovery(s.port.mac, dhcpv4.WithBroadcast(true), dhcpv4.WithOption(class))
	if err == nil {
		s.port.sendDHCP(m, netip.IPv4Unspecified(), everyone, broadcastMAC)
	}
}

func (s *Server) probeSoonAgain() {
	if time.Since(s.asked) >= offerDelay {
		s.probe()
	}
}

func (s *Server) hear(m *dhcpv4.DHCPv4) {
	rank, fromNode := strings.CutPrefix(m.ClassIdentifier(), nodeClass)
	isReply := m.OpCode == dhcpv4.OpcodeBootReply
	switch {
	case s.port == nil || s.pool == nil:
	case isReply && fromNode && rank == "": // its questions settle who serves
	case isReply:
		s.yield(m.ServerIdentifier().String())
	case fromNode:
		s.contend(m, rank)
	case s.serving.Load() != nil:
		s.request(m)
	}
}

func (s *Server) contend(m *dhcpv4.DHCPv4, rank string) {
	theirs, _ := strconv.Atoi(rank) // anything else is the lowest
	node := "the node " + m.ClientHWAddr.String()
	order := cmp.Or(cmp.Compare(theirs, s.rank()), bytes.Compare(s.port.mac, m.ClientHWAddr))
	switch {
	case bytes.Equal(m.ClientHWAddr, s.port.mac):
	case order > 0:
		s.yield(node)
	case node == s.rival && !s.rivalHeard.IsZero(): // it is about to make way
		s.rivalHeard, s.listening = time.Time{}, time.Now()
	default:
		s.probeSoonAgain()
	}
}

func (s *Server) yield(rival string) {
	s.rival, s.rivalHeard = rival, time.Now()
	s.withdraw()
}
