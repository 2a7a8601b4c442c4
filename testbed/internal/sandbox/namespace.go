package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Keeping the main thread for the main goroutine means that no other goroutine
// takes it into a namespace, which would change what /proc/self shows.
func init() { runtime.LockOSThread() }

// A Namespace is the network stack of one emulated machine.
type Namespace struct {
	hostname string
	file     *os.File
}

// NewNamespace returns a network stack with only a loopback interface.
func NewNamespace(hostname string) (*Namespace, error) {
	ns := &Namespace{hostname: hostname}
	err := onSpareThread(func() (err error) {
		if err = unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("make a network namespace: %w", err)
		}
		if ns.file, err = os.Open("/proc/thread-self/ns/net"); err != nil {
			return err
		}
		// Addresses are unique by construction, and there is no router to ask for.
		return errors.Join(loopbackUp(),
			Sysctl("net.ipv6.conf.default.accept_dad=0", "net.ipv6.conf.default.router_solicitations=0"))
	})
	return ns, err
}

// onSpareThread calls f on a thread that ends with it, so f may change the
// thread's namespaces for good.
func onSpareThread(f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		err := errors.New("the function ended its goroutine")
		defer func() { done <- err }()
		err = f()
	}()
	return <-done
}

// Do calls f inside the namespace. Goroutines that f starts are outside.
func (ns *Namespace) Do(f func() error) error {
	return onSpareThread(func() error {
		if err := unix.Setns(int(ns.file.Fd()), unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("enter the namespace of %s: %w", ns.hostname, err)
		}
		return f()
	})
}

// Start starts cmd inside the namespace, with its host name and its view of /sys.
func (ns *Namespace) Start(cmd *exec.Cmd) error {
	return ns.Do(func() error {
		if err := unix.Unshare(unix.CLONE_NEWUTS | unix.CLONE_NEWNS); err != nil {
			return fmt.Errorf("make namespaces for %s: %w", cmd.Path, err)
		}
		if err := unix.Sethostname([]byte(ns.hostname)); err != nil {
			return fmt.Errorf("set the host name %q: %w", ns.hostname, err)
		}
		// Containers that mask parts of /sys refuse this. No daemon depends on it.
		_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
		return cmd.Start()
	})
}

// AddCable joins ns to another namespace by a veth pair. The far end is a port
// of the bridge there; the near end is left down.
func (ns *Namespace) AddCable(near netlink.LinkAttrs, far *Namespace, bridge netlink.Link, port string) error {
	return far.Do(func() error {
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.MasterIndex = port, bridge.Attrs().Index
		veth := netlink.NewVeth(attrs)
		veth.PeerName, veth.PeerHardwareAddr = near.Name, near.HardwareAddr
		veth.PeerNamespace = netlink.NsFd(ns.file.Fd())
		if err := netlink.LinkAdd(veth); err != nil {
			return fmt.Errorf("add a veth pair: %w", err)
		}
		return netlink.LinkSetUp(veth)
	})
}

// AddBridge adds a bridge that forwards at once and floods all multicast.
func (ns *Namespace) AddBridge(name string) (netlink.Link, error) {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = name
	return bridge, ns.Do(func() error {
		if err := netlink.LinkAdd(bridge); err != nil {
			return fmt.Errorf("add a bridge: %w", err)
		}
		return netlink.LinkSetUp(bridge)
	})
}

// Close lets the kernel remove the namespace once nothing runs in it.
func (ns *Namespace) Close() error { return ns.file.Close() }

// Sysctl applies settings such as "net.ipv4.ip_forward=1" to the calling thread's namespace.
func Sysctl(settings ...string) error {
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		if err := os.WriteFile(sysctlPath(name), []byte(value), 0); err != nil {
			return err
		}
	}
	return nil
}
