// Package tun is the TUN device through which programs reach the mesh, with its addresses and routes.
package tun

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/host/radio"
)

const (
	devicePath = "/dev/net/tun"

	// batch is the most packets that one read stands for.
	batch = 48
	// runs is how many connections' segments can be joined at a time.
	runs = 4

	addrGenModeNone = 1
)

// The device's Ethernet address, and the one that the whole mesh speaks from. Neither leaves the machine.
var (
	ownMAC  = net.HardwareAddr{0x02, 't', 'e', 'r', 'm', 0}
	meshMAC = net.HardwareAddr{0x02, 't', 'e', 'r', 'm', 1}
)

// A Device is an interface that takes and gives IP packets. Closing it removes it, with its
// addresses and routes. Package upkeep configures it.
//
// To the kernel it is a TAP without ARP. A plain TUN is point-to-point for good,
// and programs such as Avahi pass such an interface over.
type Device struct {
	fd   int
	file *os.File

	in, out []byte
	runs    [runs]run
	failed  error // since the last Flush
}

// Open creates the interface and brings it up.
func Open(name string, mtu int) (*Device, error) {
	if _, err := net.InterfaceByName(name); err == nil {
		return nil, fmt.Errorf("an interface called %s exists already; stop the terminoded that has it, or choose another name with --tun", name)
	}
	fd, err := create(name)
	if err != nil {
		return nil, err
	}
	d := &Device{fd: fd, file: os.NewFile(uintptr(fd), devicePath), in: make([]byte, headroom+maxPacket), out: make([]byte, headroom)}
	for i := range d.runs {
		d.runs[i].frame = make([]byte, 0, headroom+maxPacket)
	}
	if err := d.bringUp(name, mtu); err != nil {
		d.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", name, err)
	}
	return d, nil
}

func create(name string) (int, error) {
	fd, err := unix.Open(devicePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		return -1, fmt.Errorf("not permitted to open %s; run sudo chmod 666 %[1]s, and allow it in the unit or container", devicePath)
	case err != nil:
		return -1, fmt.Errorf("cannot open %s: %w; run sudo modprobe tun, and in a container pass the device in", devicePath, err)
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR | unix.IFF_TUN_EXCL)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err == nil {
		return fd, nil
	}
	unix.Close(fd)
	if errors.Is(err, unix.EPERM) {
		return -1, fmt.Errorf("not permitted to create a TUN device; %s", radio.PrivilegeRemedy)
	}
	return -1, fmt.Errorf("cannot create the TUN device %s: %w; choose another name with --tun", name, err)
}

func (d *Device) bringUp(name string, mtu int) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	// The mesh does not route link-local addresses, and has no routers to
	// solicit. This fails where IPv6 is off, which is as good.
	_ = netlink.LinkSetIP6AddrGenMode(link, addrGenModeNone)
	for _, err := range []error{
		unix.IoctlSetInt(d.fd, unix.TUNSETOFFLOAD, unix.TUN_F_CSUM|unix.TUN_F_TSO4|unix.TUN_F_TSO6),
		netlink.LinkSetHardwareAddr(link, ownMAC), netlink.LinkSetARPOff(link),
		netlink.LinkSetMTU(link, mtu), netlink.LinkSetGSOMaxSegs(link, batch),
	} {
		if err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(link)
}

// Fd returns the descriptor to poll before Read.
func (d *Device) Fd() int { return d.fd }

// Read waits for the kernel's next packet or run of packets, and hands each to f,
// which must not keep it. It returns their number.
func (d *Device) Read(f func(packet []byte)) (int, error) {
	n, err := d.file.Read(d.in)
	switch {
	case err != nil && d.removed():
		return 0, ErrRemoved
	case err != nil:
		return 0, err
	case n < headroom+v4Size || be.Uint16(d.in[headroom-2:]) != etherType(d.in[headroom:]):
		return 0, nil // not IP
	}
	return readVirtio(d.in).split(d.in[headroom:n], f)
}

func etherType(packet []byte) uint16 {
	if packet[0]>>4 == 6 {
		return unix.ETH_P_IPV6
	}
	return unix.ETH_P_IP
}

// removed asks the kernel. Once Go's poller has seen the device go, reads fail
// with an unexported error in place of EBADFD.
func (d *Device) removed() bool {
	fds := []unix.PollFd{{Fd: int32(d.fd)}}
	_, _ = unix.Poll(fds, 0) // if interrupted, the next read asks again
	return fds[0].Revents != 0
}

// ErrRemoved says that something deleted the interface. Other errors of Read are about one packet.
var ErrRemoved = errors.New("the TUN device was removed")

// Write queues a copy of an IP packet for the kernel. Flush sends what is queued.
func (d *Device) Write(packet []byte) error {
	if len(packet) < v4Size || len(packet) > maxPacket {
		return unix.EINVAL
	}
	start := tcpStart(packet)
	if start == 0 { // only TCP waits to be joined
		d.out = append(d.out[:headroom], packet...)
		d.flush()
		d.write(d.out)
		return d.Flush()
	}
	var free *run
	for i := range d.runs {
		switch r := &d.runs[i]; {
		case r.carries(packet, start):
			if !r.join(packet) {
				d.write(r.finish())
				r.begin(packet, start)
			}
			return nil
		case len(r.frame) == 0:
			free = r
		}
	}
	if free == nil {
		d.flush()
		free = &d.runs[0]
	}
	free.begin(packet, start)
	return nil
}

func (d *Device) write(frame []byte) {
	copy(frame[virtioSize:], ownMAC)
	copy(frame[virtioSize+len(ownMAC):], meshMAC)
	be.PutUint16(frame[headroom-2:], etherType(frame[headroom:]))
	if _, err := d.file.Write(frame); err != nil {
		d.failed = err
	}
}

func (d *Device) flush() {
	for i := range d.runs {
		if r := &d.runs[i]; len(r.frame) > 0 {
			d.write(r.finish())
		}
	}
}

// Flush hands the queued packets to the kernel.
func (d *Device) Flush() (err error) {
	d.flush()
	err, d.failed = d.failed, nil
	return err
}

// Close removes the interface.
func (d *Device) Close() error { return d.file.Close() }
