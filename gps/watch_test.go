package gps

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/test/need"
)

const ublox = "serial/by-id/usb-u-blox_AG_-_www.u-blox.com_u-blox_7_-_GPS_GNSS_Receiver-if00"

func TestAFixedPosition(t *testing.T) {
	if u := newRig(t).probe(t.Context(), Fixed(lausanne)); u.state != hasFix || u.Fix.Point != lausanne {
		t.Errorf("got %+v", u)
	}
}

func TestAWrongDateKeepsThePosition(t *testing.T) {
	r := newRig(t)
	start := time.Now()
	if u := r.start(r.plug(0).path).fix(); u.Time.Before(start) {
		t.Errorf("the fix is of %v", u.Time)
	}
}

func TestAFixIsLostAgesOutAndReturns(t *testing.T) {
	r := newRig(t)
	d := r.plug(0)
	f := r.start(d.path)
	f.fix()
	d.say(withoutFix)
	f.problem(noFix, "has no fix")
	d.say(withFix)
	f.fix()
	d.say(nothing)
	if u := f.problem(noData, "no position"); time.Since(u.Time) < fixLifetime {
		t.Errorf("the fix ended after %v", time.Since(u.Time))
	}
	d.say(withFix)
	f.fix()
}

func TestTheBaudRateIsFoundAndPutBack(t *testing.T) {
	r := newRig(t)
	d := r.plug(unix.B115200)
	before := d.settings()
	f := r.start(d.path)
	if u := f.fix(); u.Baud != 115200 {
		t.Errorf("got %+v", u)
	}
	if f.stop(); d.settings() != before {
		t.Errorf("the port was %+v and is %+v", before, d.settings())
	}
}

func TestADongleThatComesLateAndReturnsAsAnotherTTY(t *testing.T) {
	for _, source := range []string{"auto", "ttyACM0", ublox} {
		t.Run(source[:4], func(t *testing.T) {
			r := newRig(t)
			if source != "auto" {
				source = filepath.Join(r.dev, source)
			}
			f := r.start(source)
			f.problem(noReceiver, "")
			d := r.plug(unix.B4800, ublox, "ttyACM0")
			f.fix()
			d.unplug()
			f.problem(noReceiver, "")
			r.plug(unix.B4800, ublox, "ttyACM1")
			f.fix()
		})
	}
}

func TestAPortThatModemManagerHoldsIsNamedAndRetried(t *testing.T) {
	for _, how := range []string{"exclusive", "flock", "lock file"} {
		t.Run(how, func(t *testing.T) {
			r := newRig(t)
			d := r.plug(0)
			other, err := os.OpenFile(d.path, os.O_RDONLY|unix.O_NOCTTY, 0)
			must(t, err)
			lock := filepath.Join(r.locks, "LCK.."+filepath.Base(d.path))
			switch how {
			case "exclusive":
				must(t, unix.IoctlSetInt(int(other.Fd()), unix.TIOCEXCL, 0))
			case "flock":
				must(t, unix.Flock(int(other.Fd()), unix.LOCK_EX))
			default:
				r.write(lock, "         1\n")
			}
			r.write(r.proc+"/1/comm", "ModemManager\n")
			r.link(d.path, r.proc+"/1/fd/7")
			f := r.start(d.path)
			f.problem(noReceiver, "held by ModemManager")
			must(t, unix.IoctlSetInt(int(other.Fd()), unix.TIOCNXCL, 0))
			other.Close()
			os.Remove(lock)
			f.fix()
		})
	}
}

func TestAutoChoosesPortsWithoutOpeningThem(t *testing.T) {
	r := newRig(t)
	usb := func(tty, id, product string) {
		vendor, model, _ := strings.Cut(id, ":")
		dir := filepath.Join(r.sys, "devices", tty)
		r.write(dir+"/idVendor", vendor+"\n")
		r.write(dir+"/idProduct", model+"\n")
		r.write(dir+"/product", product+"\n")
		r.write(dir+"/1.0/port/uevent", "")
		r.link(dir+"/1.0/port", filepath.Join(r.sys, "class/tty", tty, "device"))
		r.write(filepath.Join(r.dev, tty), "")
	}
	usb("ttyACM0", "2341:0043", "Arduino Uno")
	usb("ttyACM1", "303a:1001", "USB JTAG/serial debug unit")
	usb("ttyACM2", "1546:01a8", "")
	usb("ttyUSB0", "067b:2303", "USB-Serial Controller D")
	usb("ttyUSB1", "10c4:ea60", "Sonoff Zigbee 3.0 USB Dongle Plus")
	usb("ttyUSB2", "12d1:1506", "HUAWEI Mobile")
	r.write(r.dev+"/ttyS0", "")
	r.link("ttyS0", r.dev+"/serial0")
	want := []candidate{{r.dev + "/ttyACM2", true}, {r.dev + "/ttyUSB0", false}, {r.dev + "/serial0", false}}
	if got, passedOver := r.candidates(); !slices.Equal(got, want) || len(passedOver) != 4 {
		t.Errorf("got %v, and passed over %v", got, passedOver)
	}
	r.write(r.sys+"/class/tty/console/active", "tty1 ttyS0\n")
	if got, _ := r.candidates(); !slices.Equal(got, want[:2]) {
		t.Errorf("with a serial console: %v", got)
	}
}

func TestAutoFindsTheGPIOPortOfEachPi(t *testing.T) {
	for serial0, want := range map[string]string{"ttyS0": "serial0", "ttyAMA0": "serial0", "ttyAMA10": "ttyAMA0"} {
		t.Run(serial0, func(t *testing.T) {
			r := newRig(t)
			r.write(r.dev+"/ttyAMA0", "")
			r.write(r.dev+"/"+serial0, "")
			r.link(serial0, r.dev+"/serial0")
			if got, _ := r.candidates(); !slices.Equal(got, []candidate{{r.dev + "/" + want, false}}) {
				t.Errorf("got %v, want %s", got, want)
			}
		})
	}
}

func TestAutoLeavesOtherDevicesAsTheyWere(t *testing.T) {
	r := newRig(t)
	board, held := r.plug(0, "serial/by-id/usb-Arduino_Uno"), r.plug(0, "ttyUSB0")
	r.link(held.path, r.proc+"/1/fd/3")
	meter := r.plugSaying(func(string) string { return "21.5 C\r\n" }, 0, "ttyUSB1")
	r.plug(unix.B4800, "ttyUSB2")
	before := meter.settings()
	if u := r.start("auto").fix(); u.Receiver != r.dev+"/ttyUSB2" || u.Baud != 4800 {
		t.Errorf("got %+v", u)
	}
	for _, d := range []*dongle{board, held, meter} {
		written, err := unix.IoctlGetInt(int(d.master.Fd()), unix.TIOCINQ)
		if err != nil || written != 0 || d.settings() != before {
			t.Errorf("%s got %d bytes and the settings %+v (%v)", d.path, written, d.settings(), err)
		}
	}
}

func TestProbeNamesTheProblem(t *testing.T) {
	for want, source := range map[string]func(r rig) Source{
		"found no gpsd and no receiver": func(rig) Source { return Source{} },
		"usb-Modem":                     func(r rig) Source { r.plug(0, "serial/by-id/usb-Modem"); return Source{} },
		"is not there":                  func(r rig) Source { return Source{device: r.dev + "/ttyACM0"} },
		"is not a device":               func(r rig) Source { return Source{device: r.t.TempDir()} },
		"connection refused":            func(r rig) Source { return Source{gpsd: r.gpsd} },
		"has no fix":                    func(r rig) Source { return Source{device: r.plugSaying(withoutFix, 0).path} },
		"does not answer as gpsd does":  func(r rig) Source { r.serve("SSH-2.0\r\n"); return Source{gpsd: r.gpsd} },
	} {
		t.Run(want, func(t *testing.T) {
			r := newRig(t)
			if u := r.probe(t.Context(), source(r)); u.state == hasFix || !strings.Contains(u.Problem, want) || u.Remedy == "" {
				t.Errorf("got %+v", u)
			}
		})
	}
}

func TestEachRefusalHasItsOwnRemedy(t *testing.T) {
	for errno, want := range map[unix.Errno]string{unix.EPERM: "DeviceAllow=/dev/gnss0", unix.EACCES: "dialout"} {
		if f := thisMachine.explain("/dev/gnss0", errno); !strings.Contains(f.remedy, want) {
			t.Errorf("%v: %v", errno, f)
		}
	}
}

// serve answers one client in gpsd's place.
func (r rig) serve(text string) {
	l, err := net.Listen("tcp", r.gpsd)
	must(r.t, err)
	r.t.Cleanup(func() { l.Close() })
	go func() {
		if conn, err := l.Accept(); err == nil {
			_, _ = conn.Read(make([]byte, 100))
			fmt.Fprint(conn, text)
			conn.Close()
		}
	}()
}

func TestOnlyMeasuredFixesOfOneReceiverAreTakenFromGPSD(t *testing.T) {
	r := newRig(t)
	r.serve(`{"class":"TPV","device":"a","mode":1,"lat":1,"lon":1}
{"class":"TPV","device":"a","mode":3,"status":5,"lat":2,"lon":1}
{"class":"TPV","device":"a","mode":3,"status":8,"lat":3,"lon":1}
{"class":"TPV","device":"a","mode":3}
{"class":"TPV","device":"b","mode":2,"lat":4,"lon":1}
not JSON
{"class":"TPV","device":"a","mode":3,"lat":5,"lon":1}
{"class":"TPV","device":"b","mode":3,"status":2,"lat":6,"lon":1}
`)
	var got []int32
	voids := 0
	_ = followGPSD(t.Context(), r.gpsd, func() {}, func(r report) {
		if r.valid {
			got = append(got, r.fix.Point.Lat/1e7)
		} else {
			voids++
		}
	})
	if !slices.Equal(got, []int32{4, 6}) || voids != 3 {
		t.Errorf("took the latitudes %v, and %d reports of no fix", got, voids)
	}
}

// runGPSD starts the real gpsd on the rig's port.
func (r rig) runGPSD(devices ...string) (process *os.Process, stop func()) {
	_, port, _ := net.SplitHostPort(r.gpsd)
	for _, device := range devices {
		must(r.t, os.Chmod(device, 0o666)) // gpsd gives up root
	}
	// The short folder keeps the control socket's path within its limit.
	dir, err := os.MkdirTemp("", "gpsd")
	must(r.t, err)
	cmd := exec.Command(need.Program(r.t, "gpsd"), append([]string{"-N", "-b", "-S", port, "-F", dir + "/control"}, devices...)...)
	cmd.Stderr = r.t.Output()
	if os.Geteuid() == 0 {
		// Root's gpsd offers its time, here a wrong one, to this machine's NTP server.
		cmd.SysProcAttr = &unix.SysProcAttr{Cloneflags: unix.CLONE_NEWIPC}
	}
	must(r.t, cmd.Start())
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(unix.SIGCONT)
		_ = cmd.Process.Signal(unix.SIGTERM)
		_ = cmd.Wait()
		os.RemoveAll(dir)
	})
	r.t.Cleanup(stop)
	return cmd.Process, stop
}

func TestRealGPSDGoesQuietHangsAndRestarts(t *testing.T) {
	r := newRig(t)
	d := r.plug(0)
	f := r.start("gpsd://" + r.gpsd)
	f.problem(noReceiver, "cannot be reached")
	process, stop := r.runGPSD(d.path)
	f.fix()
	d.say(nothing)
	f.problem(noData, "no position")
	d.say(withFix)
	f.fix()
	must(t, process.Signal(unix.SIGSTOP))
	f.problem(noData, "no position")
	stop()
	f.problem(noReceiver, "cannot be reached")
	d = r.plug(0)
	r.runGPSD(d.path)
	f.fix()
	d.say(withoutFix)
	f.problem(noFix, "has no fix")
}

func TestAutoPrefersRealGPSDOnceThatHasAReceiver(t *testing.T) {
	r := newRig(t)
	_, stop := r.runGPSD()
	r.start("gpsd://"+r.gpsd).problem(noReceiver, "has no receiver")
	r.plug(0, ublox)
	f := r.start("auto")
	if u := f.fix(); u.Receiver != filepath.Join(r.dev, ublox) {
		t.Errorf("got %+v", u)
	}
	stop()
	r.runGPSD(r.plug(0).path)
	fromGPSD := func(u Update) bool { return u.state == hasFix && u.Receiver == "gpsd://"+r.gpsd }
	f.until("a fix from gpsd", fromGPSD)
	if f.stop(); !fromGPSD(r.probe(t.Context(), Source{})) {
		t.Error("a fresh start did not choose gpsd")
	}
}
