package operatortest_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestProgramsFindEachOtherOverThreeHops(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(4, 200)})
	first, last := mesh.Nodes[0], mesh.Nodes[3]
	must(t, first.Reach(t.Context(), last.IPv4))
	const marker = `<event version="2.0" uid="n0" type="a-f-G-U-C" how="m-g"><point lat="46.52" lon="6.57" hae="9999999" ce="9" le="9"/></event>`
	heartbeat := []byte{0xfd, 9, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 2, 3, 0x51, 4, 3, 0, 0}
	for name, c := range map[string]struct {
		to      string
		payload []byte
	}{
		"TAK":                {"239.2.3.1:6969", []byte(marker)},
		"MAVLink":            {"10.77.255.255:14550", heartbeat},
		"a broadcast to all": {"255.255.255.255:14551", heartbeat},
		"IPv4 fragments":     {"239.255.0.9:7000", bytes.Repeat([]byte("RTPS"), 3680)},
		"IPv6 fragments":     {"[ff05::9]:7001", bytes.Repeat([]byte("RTPS"), 3680)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			to := netip.MustParseAddrPort(c.to)
			listener := join(t, last.Host, to)
			eventually(t, func() error { return carries(first.Host, listener, to, c.payload) })
		})
	}
	t.Run("Avahi", func(t *testing.T) {
		t.Parallel()
		resolver := avahi(t, first)
		avahi(t, last)
		for family, want := range map[string]netip.Addr{"IPV4": last.IPv4, "IPV6": last.IPv6} {
			eventually(t, func() error { return resolves(resolver, family, "n3.local", want) })
		}
	})
	t.Run("Cyclone DDS", func(t *testing.T) {
		t.Parallel()
		ddsperf := need.Program(t, "ddsperf")
		background(t, last, ddsperf, "-D", "120", "pong")
		eventually(t, func() error {
			_, err := first.Run(t.Context(), ddsperf, "-D", "1", "-Qminmatch:1", "-Qinitwait:20", "-Qroundtrips:1", "ping", "20Hz")
			return err
		})
	})
}

// join listens to a group as a program does that names no interface.
func join(t *testing.T, h *testbed.Host, group netip.AddrPort) (conn *net.UDPConn) {
	t.Helper()
	must(t, h.Do(func() (err error) {
		if group.Addr().IsMulticast() {
			conn, err = net.ListenMulticastUDP("udp", nil, net.UDPAddrFromAddrPort(group))
		} else {
			conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: int(group.Port())})
		}
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// carries sends a datagram with the default TTL, which is 1 for multicast, and no interface named.
func carries(from *testbed.Host, listener *net.UDPConn, to netip.AddrPort, payload []byte) error {
	conn, err := from.Dial(context.Background(), "udp", to.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.Write(payload); err != nil {
		return err
	}
	got := make([]byte, 1<<16)
	n, err := 0, listener.SetReadDeadline(time.Now().Add(time.Second))
	if err == nil {
		n, err = listener.Read(got)
	}
	if err == nil && !bytes.Equal(got[:n], payload) {
		err = fmt.Errorf("got %q", got[:n])
	}
	return err
}

func background(t *testing.T, n *testbed.Node, program string, args ...string) {
	t.Helper()
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, n.StartCommand(cmd))
	t.Cleanup(func() {
		if err := cmd.Wait(); t.Failed() {
			t.Logf("%s on %s: %v\n%s", program, n.Name, err, &log)
		}
	})
}

// avahi starts the daemon with Debian's settings, less D-Bus, and returns its socket.
// It gets a host name and a /run of its own, and its user is the sandbox's only one.
func avahi(t *testing.T, n *testbed.Node) (socket string) {
	t.Helper()
	const script = `set -e
		hostname "$2"
		mount --bind "$1" /run
		echo avahi:x:0:0::/:/bin/false >/run/passwd && mount --bind /run/passwd /etc/passwd
		echo avahi:x:0: >/run/group && mount --bind /run/group /etc/group
		sed 's/^#enable-dbus=yes/enable-dbus=no/' /etc/avahi/avahi-daemon.conf >/run/avahi.conf
		exec "$3" --file /run/avahi.conf --no-drop-root --no-chroot --no-rlimits`
	run, err := os.MkdirTemp("", "") // a socket's path must be short
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(run) })
	background(t, n, need.Program(t, "unshare"), "--mount", "--uts", "sh", "-c", script, "sh", run, n.Name, need.Program(t, "avahi-daemon"))
	return filepath.Join(run, "avahi-daemon", "socket")
}

// resolves asks Avahi as libnss-mdns does.
func resolves(socket, family, name string, want netip.Addr) error {
	conn, err := net.Dial("unix", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	fmt.Fprintf(conn, "RESOLVE-HOSTNAME-%s %s\n", family, name)
	answer, err := bufio.NewReader(conn).ReadString('\n')
	if err == nil && !strings.HasSuffix(answer, fmt.Sprintf(" %s %v\n", name, want)) {
		err = errors.New("Avahi answers " + answer)
	}
	return err
}

func TestGroupsOfNoNamedInterfaceStayOnAMachinesOwnNetwork(t *testing.T) {
	t.Parallel()
	n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0)}).Nodes[0]
	ip := func(args string) {
		_, err := n.Run(t.Context(), need.Program(t, "ip"), strings.Fields(args)...)
		must(t, err)
	}
	toMesh := func(want bool) {
		for _, group := range []string{"224.0.0.251", "255.255.255.255", "ff05::1"} {
			eventually(t, func() error {
				if route, err := n.Run(t.Context(), "ip", "route", "get", group); err != nil || strings.Contains(route, "terminode0") != want {
					return fmt.Errorf("the route is %s (%w)", route, err)
				}
				return nil
			})
		}
	}
	toMesh(true)
	for _, step := range []string{
		"link add lan0 type veth peer name lan1", "link set lan1 up", "link set lan0 up",
		"address add 192.168.1.2/24 dev lan0", "route add default via 192.168.1.1",
	} {
		ip(step)
	}
	toMesh(false)
	ip("link del lan0")
	toMesh(true)
}
