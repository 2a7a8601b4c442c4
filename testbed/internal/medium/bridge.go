package medium

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"sync"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
	"terminode/testbed/internal/sandbox"
)

// A Bridge is a medium inside the kernel, for measuring speed: its links are
// fixed and lose nothing.
type Bridge struct {
	ns   *sandbox.Namespace
	link netlink.Link

	stop    chan struct{}
	turning sync.WaitGroup
}

// NewBridge returns a bridge without stations.
func NewBridge() (*Bridge, error) {
	ns, err := sandbox.NewNamespace("bridge")
	if err != nil {
		return nil, err
	}
	b := &Bridge{ns: ns, stop: make(chan struct{})}
	err = ns.Do(func() error { return sandbox.Sysctl("net.ipv6.conf.default.disable_ipv6=1") })
	if err == nil {
		b.link, err = ns.AddBridge("air")
	}
	if err != nil {
		ns.Close()
		return nil, err
	}
	return b, nil
}

// Close removes the bridge.
func (b *Bridge) Close() error {
	close(b.stop)
	b.turning.Wait()
	return b.ns.Close()
}

// Plug gives a station an interface that hears only some others.
func (b *Bridge) Plug(station *sandbox.Namespace, name string, id wire.ID, hears []wire.ID, pace Pace) error {
	port := "p" + strconv.FormatUint(id.Uint64(), 16)
	if err := station.AddCable(netlink.LinkAttrs{Name: name, HardwareAddr: id[:]}, b.ns, b.link, port); err != nil {
		return err
	}
	if err := b.ns.Do(func() error { return passOnly(port, hears) }); err != nil {
		return fmt.Errorf("filter a bridge port (the kernel needs cls_bpf and sch_ingress): %w", err)
	}
	return station.Do(func() error {
		return errors.Join(offloadsOff(name), b.limit(name, pace))
	})
}

func (b *Bridge) limit(name string, pace Pace) error {
	switch {
	case pace.Mbit > 0:
		return shape(name, pace.Mbit)
	case pace.Turn == 0:
		return nil
	}
	t, err := newTurnstile(name, pace)
	if err == nil {
		b.turning.Go(func() { t.run(pace.Turn, b.stop) })
	}
	return err
}

// passOnly lets only frames from the sources out of a port. The filter is
// classic BPF, which unlike eBPF needs no privilege on the machine.
func passOnly(port string, sources []wire.ID) error {
	const sourceOffset = 6
	var filter []bpf.Instruction
	for _, id := range sources {
		filter = append(filter,
			bpf.LoadAbsolute{Off: sourceOffset + 2, Size: 4}, // the first two bytes are the same for all
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(id[2:]), SkipFalse: 1},
			bpf.RetConstant{Val: uint32(netlink.TC_ACT_OK)})
	}
	program, err := bpf.Assemble(append(filter, bpf.RetConstant{Val: uint32(netlink.TC_ACT_SHOT)}))
	if err != nil {
		return err
	}
	ops, err := binary.Append(nil, binary.NativeEndian, program)
	if err != nil {
		return err
	}
	link, err := netlink.LinkByName(port)
	if err != nil {
		return err
	}
	index := link.Attrs().Index
	attrs := netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}
	if err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: attrs}); err != nil {
		return err
	}

	// The netlink package's own BpfFilter takes only eBPF.
	req := nl.NewNetlinkRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	req.AddData(&nl.TcMsg{
		Ifindex: int32(index), Parent: netlink.HANDLE_MIN_EGRESS,
		Info: netlink.MakeHandle(1, nl.Swap16(unix.ETH_P_ALL)),
	})
	req.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, ops)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	req.AddData(options)
	_, err = req.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// offloadsOff makes an interface send frames no larger than its MTU, as a radio does.
func offloadsOff(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	for _, command := range []uint32{unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO, unix.ETHTOOL_SGRO} {
		value := &struct{ command, on uint32 }{command: command}
		req := struct {
			name [unix.IFNAMSIZ]byte
			data unsafe.Pointer
			_    [16]byte // the rest of struct ifreq
		}{data: unsafe.Pointer(value)}
		copy(req.name[:], name)
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&req)))
		runtime.KeepAlive(value)
		if errno != 0 {
			return fmt.Errorf("switch off the offloads of %s: %w", name, errno)
		}
	}
	return nil
}

// shape does "tc qdisc add dev NAME root tbf rate MBIT burst 32k latency 50ms".
func shape(name string, mbit float64) error {
	const burst, latency = 32 << 10, 0.050
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	rate := mbit * 1e6 / 8
	err = netlink.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
		Rate:       uint64(rate),
		Buffer:     netlink.Xmittime(uint64(rate), burst),
		Limit:      uint32(rate*latency) + burst,
	})
	if err != nil {
		return fmt.Errorf("limit the rate of %s (the kernel needs sch_tbf): %w", name, err)
	}
	return nil
}
