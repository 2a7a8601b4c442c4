// Package deploy holds the tests of the Debian package.
package deploy

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"terminode/internal/test/need"
	"terminode/testbed"
)

var givenDeb = flag.String("deb", "", "test this package, and not one made from the working tree")

func TestMain(m *testing.M) {
	_ = exec.Command("testdata/resolved.sh").Run() // the testbed has no network; a test that needs the result tells
	testbed.Main(m)
}

var buildDeb = sync.OnceValues(func() (string, error) {
	binary, err := testbed.FindTerminoded()
	if err != nil {
		return "", err
	}
	path := filepath.Join(os.TempDir(), "terminoded.deb")
	cmd := exec.Command("debian/package.sh", "amd64", "0.0.1", binary, path)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, nil
})

func deb(t *testing.T) string {
	t.Parallel()
	need.That(t, runtime.GOARCH == "amd64" && os.Getpid() == 1, "the package is tested on amd64, in the testbed's namespaces")
	need.Program(t, "dpkg")
	if *givenDeb != "" {
		return *givenDeb
	}
	// "go test" caches a result until something that the test has read changes.
	must(t, filepath.WalkDir(".", func(_ string, _ fs.DirEntry, err error) error { return err }))
	need.That(t, exec.Command("sh", "-c", "PATH=$PATH:$(go env GOPATH)/bin command -v nfpm").Run() == nil, "nfpm is not installed")
	path, err := buildDeb()
	must(t, err)
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// A machine is this one under an overlay, which takes all changes.
type machine struct {
	t             *testing.T
	root, changes string
}

func newMachine(t *testing.T, deb string) machine {
	uids, _ := os.ReadFile("/proc/self/uid_map")
	need.That(t, os.Geteuid() == 0 && strings.Contains(string(uids), "4294967295"), "installing a package needs root")
	dir, err := os.MkdirTemp("", "machine")
	must(t, err)
	must(t, os.Chmod(dir, 0o755))
	m := machine{t, dir + "/root", dir + "/changes"}
	for _, sub := range []string{m.root, m.changes, dir + "/work"} {
		must(t, os.Mkdir(sub, 0o755))
	}
	err = unix.Mount("overlay", m.root, "overlay", 0, "lowerdir=/,upperdir="+m.changes+",workdir="+dir+"/work")
	need.That(t, err == nil, fmt.Sprint("cannot mount an overlay: ", err))
	// A fresh /run keeps the maintainer scripts away from this machine's systemd and udev.
	for path, kind := range map[string]string{"/run": "tmpfs", "/tmp": "tmpfs", "/sys": "tmpfs", "/proc": "proc"} {
		must(t, unix.Mount(kind, m.root+path, kind, 0, ""))
	}
	must(t, unix.Mount("/dev", m.root+"/dev", "", unix.MS_BIND, ""))
	output(t, exec.Command("cp", deb, m.root+"/tmp/terminoded.deb"))
	return m
}

func (m machine) sh(script string) string {
	m.t.Helper()
	cmd := exec.Command("/bin/sh", "-ec", script)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL=C.UTF-8"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: m.root}
	return strings.TrimSpace(output(m.t, cmd))
}

func (m machine) expect(script, pattern string) {
	m.t.Helper()
	if out := m.sh(script); !regexp.MustCompile(pattern).MatchString(out) {
		m.t.Errorf("%s printed %q, want %q", script, out, pattern)
	}
}

// Containers tell dpkg to leave manuals out.
const install = "dpkg --path-include='*' --no-triggers -i /tmp/terminoded.deb"

func TestThePackageFromInstallToPurge(t *testing.T) {
	path := deb(t)
	for _, program := range []string{"systemd-analyze", "man"} {
		need.Program(t, program)
	}
	m := newMachine(t, path)
	m.expect(install, "Copy the mesh's key")
	m.expect("systemctl is-enabled terminoded", "^enabled$")
	m.expect("terminoded --version", `^terminoded .+ \(.*linux/amd64\)$`)
	m.expect("MANWIDTH=100 man --warnings terminoded", `(?s)^TERMINODED.*--key-file FILE.*keygen.*FILES`)
	m.expect("bash -c '. /usr/share/bash-completion/completions/terminoded; complete -p terminoded'", "terminoded$")
	m.expect("systemd-analyze verify terminoded.service terminoded-prepare.service terminoded-resolved.service terminoded-access-point.service", "^$")
	m.checkManual()
	m.sh("rm -f /var/cache/man/cat8/terminoded.*") // man's own copy of what was just read
	for _, unit := range []string{"terminoded", "terminoded-prepare", "terminoded-resolved"} {
		m.expect("systemd-analyze security --offline=true --threshold=25 /usr/lib/systemd/system/"+unit+".service", "OK")
	}

	const prepare, unmanaged = "/usr/libexec/terminoded/prepare; ", "cat /run/NetworkManager/conf.d/*"
	m.expect(prepare+"ls /run/NetworkManager || true", "No such file")
	m.sh("terminoded keygen >/etc/terminoded/key; sed -i 's/wlan0/wlan1/' /etc/terminoded/terminoded.toml")
	m.expect(prepare+unmanaged, `\nunmanaged-devices\+=interface-name:terminode\*,interface-name:wlan1$`)
	m.expect("stat -c '%U:%G %a' /etc/terminoded/key", "^root:terminoded 640$")

	m.sh("cp /usr/share/terminoded/team/* /etc/terminoded/")
	m.expect(prepare+unmanaged, `interface-name:wlan-usb,interface-name:wlan-builtin$`)

	m.pingAsTheUnitsUser()

	m.sh("systemctl disable terminoded; " + install)
	m.expect("systemctl is-enabled terminoded || true; terminoded check-config /etc/terminoded/terminoded.toml", "(?s)^disabled.*wlan-usb")

	m.sh("mkdir -p /var/lib/terminoded; touch /var/lib/terminoded/state; " + install + "; systemctl enable terminoded; dpkg --no-triggers --remove terminoded")
	m.sh("ls /var/lib/terminoded/state /etc/terminoded/terminoded.toml /etc/terminoded/key; dpkg --no-triggers --purge terminoded")
	m.expect("grep terminode /etc/passwd /etc/group /etc/shadow /etc/gshadow /var/lib/dpkg/status || true; find /run -iname '*terminode*'", "^$")
	// What remains is the bookkeeping of dpkg, useradd and man.
	books := regexp.MustCompile(`^/(var/(lib/dpkg|log|cache)/|etc/(\.pwd\.lock|(passwd|group|g?shadow|sub[ug]id)-?)$)`)
	must(t, filepath.WalkDir(m.changes, func(path string, d fs.DirEntry, err error) error {
		name := strings.TrimPrefix(path, m.changes)
		if err == nil && name == "/var/lib/terminoded" && !d.IsDir() {
			return nil // the overlay's mark that this machine's own folder was deleted
		}
		if err == nil && (strings.Contains(name, "terminode") || !d.IsDir() && !books.MatchString(name)) {
			t.Errorf("the purge left or removed %s", name)
		}
		return err
	}))
}

func (m machine) pingAsTheUnitsUser() {
	t := m.t
	setting := func(name string) string {
		return m.sh("sed -n 's/^" + name + "=//p' /usr/lib/systemd/system/terminoded.service")
	}
	id, err := strconv.ParseUint(m.sh("id -u "+setting("User")), 10, 32)
	must(t, err)
	var caps []uintptr
	for name := range strings.FieldsSeq(setting("AmbientCapabilities")) {
		caps = append(caps, map[string]uintptr{"CAP_NET_ADMIN": unix.CAP_NET_ADMIN, "CAP_NET_RAW": unix.CAP_NET_RAW, "CAP_NET_BIND_SERVICE": unix.CAP_NET_BIND_SERVICE}[name])
	}
	nodes := testbed.Chain(3, 200)
	for i := range nodes {
		nodes[i].Prepare = func(cmd *exec.Cmd) {
			if cmd.SysProcAttr == nil {
				cmd.SysProcAttr = &syscall.SysProcAttr{}
			}
			cmd.SysProcAttr.Credential, cmd.SysProcAttr.AmbientCaps = &syscall.Credential{Uid: uint32(id), Gid: uint32(id)}, caps
		}
	}
	// udev lets everyone open /dev/net/tun. A container has no udev, so this mount namespace gets a node of its own.
	tun := m.root + "/tmp/tun"
	must(t, unix.Mknod(tun, unix.S_IFCHR, int(unix.Mkdev(10, 200))))
	must(t, os.Chmod(tun, 0o666))
	must(t, unix.Mount(tun, "/dev/net/tun", "", unix.MS_BIND, ""))

	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Binary: m.root + "/usr/bin/terminoded"})
	must(t, mesh.Nodes[0].Reach(t.Context(), mesh.Nodes[2].IPv6))
	must(t, mesh.Nodes[2].Reach(t.Context(), mesh.Nodes[0].IPv4))
	for _, n := range mesh.Nodes {
		usage, err := n.Usage()
		must(t, err)
		m.expect(fmt.Sprintf("cat /proc/%d/status", usage.PID), fmt.Sprintf(`(?s)Uid:\t%d\t.*CapEff:\t0*3400\n`, id))
		must(t, n.Stop())
	}
}
