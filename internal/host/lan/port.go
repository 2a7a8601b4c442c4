package lan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// maxQueued bounds the packets that wait for a slow access point.
	maxQueued = 256
	// sendRoom leaves it to the access point, which has a queue for each phone, to drop what one
	// does not take. The copies for a phone that has gone would else fill the socket for all.
	sendRoom = 4 << 20
)

var broadcastMAC = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// A port sends and receives packets on the LAN, past the kernel's IP. Each kind
// has a socket and a queue of its own, so that a busy group holds up no lease.
type port struct {
	index             int
	mac               net.HardwareAddr
	claim             net.PacketConn // holds the DHCP server's port, and is never read
	dhcp, groups, arp *outlet
}

// An outlet is a packet socket with the frames that wait for it.
type outlet struct {
	conn  *packet.Conn
	queue chan frame
	done  chan struct{}
}

type frame struct {
	to     []Client
	packet []byte
}

// The filters pass only UDP, and only for a group or for DHCP, so that forwarded traffic costs the daemon nothing.
var (
	forGroups = []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_MULTICAST, SkipFalse: 1},
	}
	forDHCP = []bpf.Instruction{
		bpf.LoadMemShift{},
		bpf.LoadIndirect{Off: 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: dhcpv4.ServerPort, SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: dhcpv4.ClientPort, SkipFalse: 1},
	}
)

// udpFilter completes a test that skips one instruction to refuse a packet.
func udpFilter(test []bpf.Instruction) []bpf.Instruction {
	isUDP := []bpf.Instruction{
		bpf.LoadAbsolute{Off: protocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: uint8(len(test) + 1)},
	}
	return slices.Concat(isUDP, test, []bpf.Instruction{bpf.RetConstant{Val: maxPacket}, bpf.RetConstant{}})
}

// openPort calls each function from a goroutine of its own. A packet is valid during the call.
func openPort(link *net.Interface, receiveDHCP, receive func(packet []byte), receiveARP func(Client)) (*port, error) {
	claim, err := claimPort(link.Name)
	if err != nil {
		return nil, err
	}
	p := &port{index: link.Index, mac: link.HardwareAddr, claim: claim}
	var errs [3]error
	p.dhcp, errs[0] = openOutlet(link, unix.ETH_P_IP, udpFilter(forDHCP)...)
	p.groups, errs[1] = openOutlet(link, unix.ETH_P_IP, udpFilter(forGroups)...)
	p.arp, errs[2] = openOutlet(link, unix.ETH_P_ARP, bpf.RetConstant{Val: maxPacket})
	err = cmp.Or(errs[:]...)
	if err != nil {
		p.close()
		return nil, fmt.Errorf("cannot listen on %s: %w", link.Name, err)
	}
	raw, err := p.groups.conn.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { // an adapter that refuses has no filter to open
			allGroups := &unix.PacketMreq{Ifindex: int32(link.Index), Type: unix.PACKET_MR_ALLMULTI}
			_ = unix.SetsockoptPacketMreq(int(fd), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, allGroups)
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendRoom)
		})
	}
	go p.dhcp.read(receiveDHCP)
	go p.groups.read(receive)
	go p.arp.read(func(packet []byte) {
		sender, ok := arpSender(packet)
		if ok {
			receiveARP(sender)
		}
	})
	return p, nil
}

func openOutlet(link *net.Interface, protocol int, filter ...bpf.Instruction) (*outlet, error) {
	program, _ := bpf.Assemble(filter) // it is constant
	conn, err := packet.Listen(link, packet.Datagram, protocol, &packet.Config{Filter: program})
	if err != nil {
		return nil, err
	}
	o := &outlet{conn, make(chan frame, maxQueued), make(chan struct{})}
	go o.write()
	return o, nil
}

// claimPort finds another DHCP server on this machine, and keeps the kernel from refusing a client's unicast.
func claimPort(name string) (net.PacketConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) {
			refused = errors.Join(unix.BindToDevice(int(fd), name), unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 0))
		})
		return errors.Join(err, refused)
	}}
	conn, err := config.ListenPacket(context.Background(), "udp4", fmt.Sprint(":", dhcpv4.ServerPort))
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return nil, fmt.Errorf("%s is not served, as another program on this machine answers DHCP; stop dnsmasq, or NetworkManager's sharing", name)
	case errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("not permitted to answer DHCP on %s; use sudo, or give the daemon CAP_NET_BIND_SERVICE", name)
	}
	return conn, err
}

func (o *outlet) read(receive func([]byte)) {
	for buf := make([]byte, maxPacket); ; {
		n, _, err := o.conn.ReadFrom(buf)
		if err == nil {
			receive(buf[:n])
		} else if !errors.Is(err, unix.ENETDOWN) {
			return
		}
	}
}

func (o *outlet) write() {
	for {
		select {
		case <-o.done:
			return
		case f := <-o.queue:
			for _, client := range f.to {
				_, _ = o.conn.WriteTo(f.packet, &packet.Addr{HardwareAddr: client.MAC}) // the next pass finds a link that is down
			}
		}
	}
}

// send keeps the frame, and reports whether there was room for it.
func (o *outlet) send(f frame) bool {
	select {
	case o.queue <- f:
		return true
	default:
		return false
	}
}

func (p *port) sendDHCP(m *dhcpv4.DHCPv4, from, to netip.Addr, mac net.HardwareAddr) {
	fromPort, toPort := uint16(dhcpv4.ServerPort), uint16(dhcpv4.ClientPort)
	if m.OpCode == dhcpv4.OpcodeBootRequest {
		fromPort, toPort = toPort, fromPort
	}
	p.dhcp.send(frame{[]Client{{MAC: mac}}, newDatagram(netip.AddrPortFrom(from, fromPort), netip.AddrPortFrom(to, toPort), m.ToBytes())})
}

func (p *port) askARP(from, wanted netip.Addr) {
	p.arp.send(frame{[]Client{{MAC: broadcastMAC}}, newARPRequest(Client{from, p.mac}, wanted)})
}

func (p *port) close() {
	for _, o := range []*outlet{p.dhcp, p.groups, p.arp} {
		if o != nil {
			close(o.done)
			o.conn.Close()
		}
	}
	p.claim.Close()
}
