package gps

import (
	"context"
	"flag"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"terminode/internal/base/geo"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "16") // these tests wait, and compute little
	os.Exit(m.Run())
}

var lausanne = geo.Point{Lat: 465200000, Lon: 65700000}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// freePort returns a loopback address that refuses connections until the test
// listens on it. A bound socket keeps other programs from being given it.
func freePort(t *testing.T) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { unix.Close(fd) })
	must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	must(t, unix.Bind(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := unix.Getsockname(fd)
	must(t, err)
	return (&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: bound.(*unix.SockaddrInet4).Port}).String()
}

// A rig is a machine made of a folder and a port, with nothing plugged in.
type rig struct {
	system
	t *testing.T
}

func newRig(t *testing.T) rig {
	t.Parallel()
	dir := t.TempDir()
	return rig{system{dir + "/dev", dir + "/sys", dir + "/proc", dir + "/lock", freePort(t)}, t}
}

func (r rig) write(path, text string) {
	must(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(r.t, os.WriteFile(path, []byte(text), 0o644))
}

func (r rig) link(target, path string) {
	must(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(r.t, os.Symlink(target, path))
}

// A dongle is a receiver on a pty. At any rate but its own it sounds like noise.
type dongle struct {
	path   string
	master *os.File
	says   atomic.Pointer[func(clock string) string]
	unplug func()
}

func withFix(clock string) string {
	// The date is 1024 weeks early.
	return sentence("GPRMC,"+clock+",A,4631.2000,N,00634.2000,E,19.4384,90.0,070499,,,A") +
		sentence("GPGGA,"+clock+",4631.2000,N,00634.2000,E,1,08,1.0,400.0,M,48.0,M,,")
}

func withoutFix(clock string) string {
	return sentence("GPRMC,"+clock+",V,,,,,,,070499,,,N") + sentence("GPGGA,"+clock+",,,,,0,00,,,M,,M,,")
}

func nothing(string) string { return "" }

func (d *dongle) say(f func(clock string) string) { d.says.Store(&f) }

// plug makes a dongle under these names in dev. A speed of zero suits any rate.
func (r rig) plug(speed uint32, names ...string) *dongle {
	return r.plugSaying(withFix, speed, names...)
}

// plugSaying is for a device that must never have had a fix: a dongle talks at once.
func (r rig) plugSaying(says func(clock string) string, speed uint32, names ...string) *dongle {
	master, port, err := pty.Open()
	must(r.t, err)
	d := &dongle{path: port.Name(), master: master}
	d.say(says)
	settings := d.settings()
	settings.Lflag &^= unix.ECHO
	must(r.t, unix.IoctlSetTermios(int(port.Fd()), unix.TCSETS, &settings))
	for _, name := range names {
		r.link(d.path, filepath.Join(r.dev, name))
	}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, 200*time.Millisecond) {
			text := (*d.says.Load())(time.Now().UTC().Format("150405.00"))
			if speed != 0 && d.settings().Cflag&unix.CBAUD != speed {
				text = strings.Repeat("\xf8\x00$\x80~\n", len(text)/8)
			}
			_ = unix.IoctlSetInt(int(port.Fd()), unix.TCFLSH, unix.TCIFLUSH) // a line keeps nothing
			_, _ = master.WriteString(text)
		}
	})
	d.unplug = sync.OnceFunc(func() {
		cancel()
		wg.Wait()
		for _, name := range names {
			os.Remove(filepath.Join(r.dev, name))
		}
		master.Close()
		port.Close()
	})
	r.t.Cleanup(d.unplug)
	return d
}

func (d *dongle) settings() unix.Termios {
	settings, _ := unix.IoctlGetTermios(int(d.master.Fd()), unix.TCGETS)
	return *settings
}

// A feed holds the updates of a running Watch.
type feed struct {
	t       *testing.T
	updates chan Update
	stop    func()
}

func (r rig) start(source string) feed {
	s, err := ParseSource(source)
	must(r.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	f := feed{r.t, make(chan Update, 10000), func() { cancel(); wg.Wait() }}
	wg.Go(func() {
		r.watch(ctx, s, slog.New(slog.NewTextHandler(r.t.Output(), nil)), func(u Update) { f.updates <- u })
	})
	r.t.Cleanup(f.stop)
	return f
}

func (f feed) until(what string, ok func(Update) bool) Update {
	f.t.Helper()
	var last Update
	for timeout := time.After(time.Minute); ; {
		select {
		case last = <-f.updates:
			if ok(last) {
				return last
			}
		case <-timeout:
			f.t.Fatalf("waited for %s; the last update is %+v", what, last)
		}
	}
}

func (f feed) fix() Update {
	f.t.Helper()
	return f.until("a fix", func(u Update) bool {
		return u.state == hasFix && u.Problem == "" && geo.Distance(u.Fix.Point, lausanne) < 1 && u.Fix.Velocity.Distance(geo.Vec{X: 10}) < 0.1
	})
}

func (f feed) problem(want state, text string) Update {
	f.t.Helper()
	return f.until(text, func(u Update) bool { return u.state == want && strings.Contains(u.Problem, text) && u.Remedy != "" })
}
