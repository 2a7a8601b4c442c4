// Package tun is the TUN device through which programs reach the mesh, with its addresses and routes.
package tun

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	offload "golang.zx2c4.com/wireguard/tun"

	"terminode/internal/host/radio"
)

const (
	devicePath = "/dev/net/tun"

	// batch is the most packets that one read or write stands for. The kernel
	// hands over a run of TCP segments as one (TSO) and takes one back (GRO).
	batch    = 48
	headroom = 16 // for the virtio header
	slotSize = 1536
	runSize  = headroom + 1<<16
	// runs is how many slots can grow into a run. Segments merge into the first of their flow.
	runs = 4

	addrGenModeNone = 1
)

// A Device is a TUN interface. Closing it removes it, with its addresses and
// routes. One goroutine may read and write while another configures it.
type Device struct {
	link   netlink.Link
	fd     int
	device offload.Device

	in      [batch][]byte
	sizes   [batch]int
	slots   [batch][]byte
	pending [][]byte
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
	d := &Device{fd: fd}
	if d.device, _, err = offload.CreateUnmonitoredTUNFromFD(fd); err != nil {
		return nil, fmt.Errorf("cannot set up %s: %w", name, err)
	}
	if err := d.bringUp(name, mtu); err != nil {
		d.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", name, err)
	}
	// The spare run at the end holds what overflows if someone raises the MTU.
	in := make([]byte, batch*slotSize+runSize)
	for i := range batch {
		d.in[i] = in[i*slotSize:]
		d.slots[i] = make([]byte, headroom, slotSize)
		if i < runs {
			d.slots[i] = make([]byte, headroom, runSize)
		}
	}
	d.pending = make([][]byte, 0, batch)
	return d, nil
}

func create(name string) (int, error) {
	fd, err := unix.Open(devicePath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		return -1, fmt.Errorf("not permitted to open %s; run sudo chmod 666 %[1]s, and allow it in the unit or container", devicePath)
	case err != nil:
		return -1, fmt.Errorf("cannot open %s: %w; run sudo modprobe tun, and in a container pass the device in", devicePath, err)
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_VNET_HDR | unix.IFF_TUN_EXCL)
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

func (d *Device) bringUp(name string, mtu int) (err error) {
	if d.link, err = netlink.LinkByName(name); err != nil {
		return err
	}
	// The mesh carries unicast only, so the kernel is spared its link-local
	// address and solicitations. This fails where IPv6 is off, which is as good.
	_ = netlink.LinkSetIP6AddrGenMode(d.link, addrGenModeNone)
	for _, err := range []error{
		netlink.LinkSetMulticastOff(d.link), netlink.LinkSetMTU(d.link, mtu), netlink.LinkSetGSOMaxSegs(d.link, batch),
	} {
		if err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(d.link)
}

// Fd returns the descriptor to poll before Read.
func (d *Device) Fd() int { return d.fd }

// Read waits for the kernel's next packet or run of packets, and hands each to f,
// which must not keep it. It returns their number.
func (d *Device) Read(f func(packet []byte)) (int, error) {
	n, err := d.device.Read(d.in[:], d.sizes[:], 0)
	for i := range n {
		f(d.in[i][:d.sizes[i]])
	}
	if err != nil && d.removed() {
		err = ErrRemoved
	}
	return n, err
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
	d.pending = append(d.pending, append(d.slots[len(d.pending)], packet...))
	// Only TCP waits to be merged. Some kernels refuse merged UDP.
	if len(d.pending) == batch || !isTCP(packet) {
		return d.Flush()
	}
	return nil
}

func isTCP(p []byte) bool {
	return len(p) >= 40 && (p[0]>>4 == 4 && p[9] == unix.IPPROTO_TCP || p[0]>>4 == 6 && p[6] == unix.IPPROTO_TCP)
}

// Flush hands the queued packets to the kernel.
func (d *Device) Flush() error {
	if len(d.pending) == 0 {
		return nil
	}
	_, err := d.device.Write(d.pending, headroom)
	d.pending = d.pending[:0]
	return err
}

// Close removes the interface.
func (d *Device) Close() error { return d.device.Close() }
