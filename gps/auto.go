package gps

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// Opening a port raises DTR, which resets some boards. So a port that is
	// not known to be a receiver gets few visits each time it is plugged in.
	maxVisits     = 2
	visitInterval = time.Minute
	busyInterval  = 5 * time.Second

	gpsdInterval = 10 * time.Second // between looks for a gpsd while a port is read
)

var (
	// The numbers are the USB vendors u-blox and Garmin, and MediaTek's receiver.
	receiverWords = regexp.MustCompile(`(?i)gps|gnss|nmea|u-?blox|sirf|\b(1546:|091e:|0e8d:3329)`)
	adapterWords  = regexp.MustCompile(`(?i)serial|uart|rs.?232|ft\d?23|cp210|pl2303|ch34`)
)

// A candidate is a device that may be a receiver.
type candidate struct {
	path  string
	known bool // to be one
}

// A visit is what came of listening to a device since it was plugged in.
type visit struct {
	node  os.FileInfo
	count int
	next  time.Time
	spoke bool
	err   error
}

// readAny reads gpsd if that has a receiver, or else the first port that talks.
func (w *watcher) readAny(ctx context.Context) error {
	gpsdErr := w.readGPSD(ctx, w.gpsd)
	candidates, passedOver := w.candidates()
	var why error
	visits := map[string]*visit{}
	for _, c := range candidates {
		node, err := os.Stat(c.path)
		if err != nil {
			continue
		}
		v := w.visits[c.path]
		if v == nil || !os.SameFile(v.node, node) {
			v = &visit{node: node}
		}
		visits[c.path], w.visits[c.path] = v, v
		if ctx.Err() == nil && time.Now().After(v.next) && (c.known || v.spoke || v.count < maxVisits) && w.visit(ctx, c, v) {
			return v.err
		}
		if f := (fault{}); why == nil && errors.As(v.err, &f) && (c.known || v.spoke || f.state != noData) {
			why = f
		} else {
			passedOver = append(passedOver, c.path)
		}
	}
	w.visits = visits
	if f := (fault{}); errors.As(gpsdErr, &f) && f.state == noData {
		return f
	} else if why != nil {
		return why
	}
	return notFound(passedOver)
}

func notFound(passedOver []string) fault {
	if len(passedOver) > 0 {
		return fault{noReceiver, "found no gpsd and no receiver, but other serial ports: " + strings.Join(passedOver, ", "),
			"if one is the receiver, name it with --gps; a node that stands still can use --position"}
	}
	return fault{noReceiver, "found no gpsd and no receiver", "plug one in; a node that stands still can use --position"}
}

// visit reads a port until it fails or gpsd has a fix, and reports whether it spoke.
func (w *watcher) visit(ctx context.Context, c candidate, v *visit) (spoke bool) {
	var p port
	if pid := w.holder(c.path); pid != "" {
		v.err = w.busy(c.path, pid)
	} else {
		p, v.err = w.open(c.path)
	}
	if v.err != nil {
		v.next = time.Now().Add(busyInterval)
		return false
	}
	if c.known {
		w.opened(c.path)
	}
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() {
		for sleep(ctx, gpsdInterval); ctx.Err() == nil; sleep(ctx, gpsdInterval) {
			_ = followGPSD(ctx, w.gpsd, func() {}, func(r report) { // no gpsd is no fault here
				if r.valid {
					cancel()
				}
			})
		}
	})
	spoke, v.err = w.readPort(ctx, p, c.path)
	if v.spoke = v.spoke || spoke; ctx.Err() != nil {
		v.err = nil
		return true
	}
	if v.count++; !v.spoke && !c.known {
		v.next = time.Now().Add(visitInterval)
	}
	return spoke
}

// candidates lists known receivers first, and then plain serial adapters and the
// Pi's own UART. Modems, boards and all that says it is something else are passed over.
func (sys system) candidates() (found []candidate, passedOver []string) {
	seen := map[string]bool{}
	consoles, _ := os.ReadFile(filepath.Join(sys.sys, "class/tty/console/active"))
	for _, pattern := range []string{"serial/by-id/*", "gps*", "gnss*", "ttyACM*", "ttyUSB*", sys.headerUART()} {
		paths, _ := filepath.Glob(filepath.Join(sys.dev, pattern))
		for _, path := range paths {
			device := resolve(path)
			name := filepath.Base(device)
			if seen[device] || slices.Contains(strings.Fields(string(consoles)), name) {
				continue
			}
			seen[device] = true
			about := sys.describe(name)
			if !strings.HasPrefix(filepath.Base(path), "tty") {
				about += filepath.Base(path)
			}
			switch {
			case receiverWords.MatchString(about):
				found = append(found, candidate{path, true})
			case about == "" || adapterWords.MatchString(about) && !strings.HasPrefix(name, "ttyACM"):
				found = append(found, candidate{path, false})
			default:
				passedOver = append(passedOver, path)
			}
		}
	}
	slices.SortStableFunc(found, func(a, b candidate) int { return rank(a) - rank(b) })
	return found, passedOver
}

// headerUART names the port on a Pi's GPIO pins. On a Pi 5, serial0 may be the
// debug connector. On older ones ttyAMA0 may be Bluetooth's, and must be left alone.
func (sys system) headerUART() string {
	if filepath.Base(resolve(filepath.Join(sys.dev, "serial0"))) == "ttyAMA10" {
		return "ttyAMA0"
	}
	return "serial0"
}

func rank(c candidate) int {
	if c.known {
		return 0
	}
	return 1
}

// describe returns what a USB serial port says of itself, without opening it.
func (sys system) describe(name string) string {
	dir, err := filepath.EvalSymlinks(filepath.Join(sys.sys, "class/tty", name, "device"))
	if err != nil {
		return ""
	}
	read := func(file string) string {
		text, _ := os.ReadFile(filepath.Join(dir, file))
		return strings.TrimSpace(string(text))
	}
	var about string
	for range 3 { // port, interface, device
		about += read("interface")
		if vendor := read("idVendor"); vendor != "" {
			return about + " " + vendor + ":" + read("idProduct") + " " + read("manufacturer") + " " + read("product") + " "
		}
		dir = filepath.Dir(dir)
	}
	return ""
}
