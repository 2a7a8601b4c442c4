package lan

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// maxQueued bounds the packets that wait for a slow access point.
const maxQueued = 256

var broadcastMAC = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// A port sends and receives IPv4 packets on the LAN, past the kernel's IP.
type port struct {
	index int
	mac   net.HardwareAddr
	conn  *packet.Conn
	claim net.PacketConn // holds the DHCP server's port, and is never read
	queue chan frame
	done  chan struct{}
}

type frame struct {
	to     net.HardwareAddr
	packet []byte
}

// filter passes UDP that is for a group or for DHCP, so that forwarded traffic costs the daemon nothing.
var filter = []bpf.Instruction{
	bpf.LoadAbsolute{Off: protocolAt, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: 8},
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_BROADCAST, SkipTrue: 5},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_MULTICAST, SkipTrue: 4},
	bpf.LoadMemShift{},
	bpf.LoadIndirect{Off: 2, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: dhcpv4.ServerPort, SkipTrue: 1},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: dhcpv4.ClientPort, SkipFalse: 1},
	bpf.RetConstant{Val: maxPacket},
	bpf.RetConstant{},
}

// openPort calls receive from a goroutine of its own, with a packet that is valid during the call.
func openPort(link *net.Interface, receive func(packet []byte)) (*port, error) {
	claim, err := claimPort(link.Name)
	if err != nil {
		return nil, err
	}
	program, _ := bpf.Assemble(filter) // it is constant
	conn, err := packet.Listen(link, packet.Datagram, unix.ETH_P_IP, &packet.Config{Filter: program})
	if err != nil {
		claim.Close()
		return nil, fmt.Errorf("cannot listen on %s: %w", link.Name, err)
	}
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // an adapter that refuses has no filter to open
			allGroups := &unix.PacketMreq{Ifindex: int32(link.Index), Type: unix.PACKET_MR_ALLMULTI}
			_ = unix.SetsockoptPacketMreq(int(fd), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, allGroups)
		})
	}
	p := &port{link.Index, link.HardwareAddr, conn, claim, make(chan frame, maxQueued), make(chan struct{})}
	go p.read(receive)
	go p.write()
	return p, nil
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

func (p *port) read(receive func([]byte)) {
	for buf := make([]byte, maxPacket); ; {
		n, _, err := p.conn.ReadFrom(buf)
		if err == nil {
			receive(buf[:n])
		} else if !errors.Is(err, unix.ENETDOWN) {
			return
		}
	}
}

func (p *port) write() {
	for {
		select {
		case <-p.done:
			return
		case f := <-p.queue:
			_, _ = p.conn.WriteTo(f.packet, &packet.Addr{HardwareAddr: f.to}) // the next pass finds a link that is down
		}
	}
}

// send keeps the packet, and reports whether there was room for it.
func (p *port) send(to net.HardwareAddr, packet []byte) bool {
	select {
	case p.queue <- frame{to, packet}:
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
	p.send(mac, newDatagram(netip.AddrPortFrom(from, fromPort), netip.AddrPortFrom(to, toPort), m.ToBytes()))
}

func (p *port) close() {
	close(p.done)
	p.conn.Close()
	p.claim.Close()
}
