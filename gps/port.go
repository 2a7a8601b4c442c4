package gps

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// A port is a device that sends NMEA. Nothing is ever written to it.
type port interface {
	// read returns no bytes and no error when the time is up.
	read(buf []byte, timeout time.Duration) (int, error)
	// setBaud returns the rate in effect, which is zero where there is none.
	setBaud(baud int) int
	// interrupt makes read fail, from any goroutine.
	interrupt()
	close()
}

// open claims a device, unless another program has.
func (sys system) open(path string) (port, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, sys.explain(path, err)
	}
	if info.Mode()&(fs.ModeCharDevice|fs.ModeNamedPipe) == 0 {
		return nil, fault{noReceiver, path + " is not a device", `name a serial port; "terminoded gps --replay" reads recordings`}
	}
	if pid := sys.lockHolder(path); pid != "" {
		return nil, sys.busy(path, pid)
	}
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, sys.explain(path, err)
	}
	saved, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return stream{os.NewFile(uintptr(fd), path)}, nil //nolint:nilerr // not a terminal, but it can still be read
	}
	t := &tty{fd: fd, saved: saved}
	// The kernel lets root past another program's exclusive claim.
	if claimed, _ := unix.IoctlGetUint32(fd, unix.TIOCGEXCL); claimed != 0 && sys.holder(path) != "" {
		err = unix.EBUSY
	} else if err = unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); err == nil {
		t.Port, err = serial.Open(path, &serial.Mode{})
	}
	if err != nil {
		unix.Close(fd)
		return nil, sys.explain(path, err)
	}
	return t, nil
}

// A tty is a serial port. It gets its settings back when it is closed.
type tty struct {
	serial.Port
	fd    int // holds the lock, and outlives Port
	saved *unix.Termios
}

func (t *tty) read(buf []byte, timeout time.Duration) (int, error) {
	if err := t.SetReadTimeout(max(timeout, 0)); err != nil {
		return 0, err
	}
	return t.Read(buf)
}

func (t *tty) setBaud(baud int) int {
	_ = t.SetMode(&serial.Mode{BaudRate: baud}) // a rate that the port lacks just finds nothing
	return baud
}

func (t *tty) interrupt() { t.Close() }

func (t *tty) close() {
	t.Close()
	_ = unix.IoctlSetTermios(t.fd, unix.TCSETS, t.saved) // fails once it is unplugged
	unix.Close(t.fd)
}

// A stream is a device without a baud rate: one of the kernel's /dev/gnss*, or a pipe.
type stream struct{ *os.File }

func (s stream) read(buf []byte, timeout time.Duration) (int, error) {
	_ = s.SetReadDeadline(time.Now().Add(timeout)) // a device without deadlines never blocks
	n, err := s.Read(buf)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return n, err
}

func (stream) setBaud(int) int { return 0 }
func (s stream) interrupt()    { s.Close() }
func (s stream) close()        { s.Close() }

func (sys system) explain(path string, err error) fault {
	is := func(code serial.PortErrorCode) bool {
		e, ok := errors.AsType[*serial.PortError](err)
		return ok && e.Code() == code
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return missing(path)
	case errors.Is(err, unix.EPERM): // a file's mode gives EACCES
		return fault{noReceiver, "the sandbox forbids opening " + path, "restart the service, and if that fails, add DeviceAllow=" + path + " with systemctl edit terminoded"}
	case errors.Is(err, fs.ErrPermission) || is(serial.PermissionDenied):
		return fault{noReceiver, "no permission to open " + path, "add the daemon's user to the device's group, which is dialout on Debian"}
	case errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EWOULDBLOCK) || is(serial.PortBusy):
		return sys.busy(path, sys.holder(path))
	}
	return fault{noReceiver, path + " cannot be opened: " + rootCause(err), "plug the receiver in again, and see dmesg"}
}

func missing(path string) fault {
	return fault{noReceiver, path + " is not there", "plug the receiver in; /dev/serial/by-id lists the serial ports"}
}

func (sys system) busy(path, pid string) fault {
	comm, err := os.ReadFile(filepath.Join(sys.proc, pid, "comm"))
	if pid == "" || err != nil {
		return fault{noReceiver, path + " is held by another program", "if that is gpsd, use --gps gpsd://localhost; ModemManager lets go within a minute"}
	}
	name, remedy := strings.TrimSpace(string(comm)), "stop that program, or share the receiver through gpsd"
	switch name {
	case "gpsd":
		remedy = "use --gps gpsd://localhost"
	case "ModemManager":
		remedy = "wait a minute, or install terminoded's udev rule, which keeps ModemManager off receivers"
	case "agetty", "getty", "login":
		remedy = "turn the serial console off; on a Pi, with raspi-config"
	}
	return fault{noReceiver, fmt.Sprintf("%s is held by %s (process %s)", path, name, pid), remedy}
}

// holder returns the id of another process that has the device open. Only root sees them all.
func (sys system) holder(path string) string {
	device := resolve(path)
	links, _ := filepath.Glob(filepath.Join(sys.proc, "[0-9]*", "fd", "*"))
	for _, link := range links {
		pid := filepath.Base(filepath.Dir(filepath.Dir(link)))
		if target, _ := os.Readlink(link); target == device && pid != strconv.Itoa(os.Getpid()) {
			return pid
		}
	}
	return ""
}

// lockHolder returns the id of a live process with a UUCP lock file on the device.
func (sys system) lockHolder(path string) string {
	text, _ := os.ReadFile(filepath.Join(sys.locks, "LCK.."+filepath.Base(resolve(path))))
	var pid int
	if _, err := fmt.Sscan(string(text), &pid); err != nil || pid <= 0 || errors.Is(unix.Kill(pid, 0), unix.ESRCH) {
		return ""
	}
	return strconv.Itoa(pid)
}

// resolve follows links as far as they lead to something.
func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
