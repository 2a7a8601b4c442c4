package gps

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// The rates of receivers, commonest first.
var bauds = []int{9600, 4800, 38400, 115200, 57600, 19200, 230400, 460800, 921600}

const (
	// A rate is wrong when bytes have come for this long without a sentence.
	noiseTime = 1200 * time.Millisecond
	// Some adapters pass on nothing at a wrong rate, so silence moves on too.
	quietTime = 2500 * time.Millisecond
	// A sentence takes about this many bits on the line.
	sentenceBits = 800
)

// readNamed reads the device that the operator named. Once it has been seen, it
// is followed by its name in /dev/serial/by-id, since it may return as another tty.
func (w *watcher) readNamed(ctx context.Context) error {
	path := w.source.device
	if _, err := os.Stat(w.alias); err == nil {
		path = w.alias
	}
	p, err := w.open(path)
	if err != nil {
		return err
	}
	w.alias = w.stableName(path)
	w.opened(w.source.device)
	_, err = w.readPort(ctx, p, w.source.device)
	return err
}

// stableName returns the device's name in /dev/serial/by-id, or "".
func (sys system) stableName(path string) string {
	links, _ := filepath.Glob(filepath.Join(sys.dev, "serial", "by-id", "*"))
	for _, link := range links {
		if resolve(link) == resolve(path) {
			return link
		}
	}
	return ""
}

// readPort finds the baud rate, reads until the sentences stop, and closes the
// port. It reports whether there were any.
func (w *watcher) readPort(ctx context.Context, p port, name string) (bool, error) {
	defer p.close()
	defer context.AfterFunc(ctx, p.interrupt)()
	rates := bauds
	if i := slices.Index(bauds, w.baud); i > 0 {
		rates = slices.Concat(bauds[i:i+1], bauds[:i], bauds[i+1:])
	}
	noisy := false
	var s splitter
	for i, baud := range rates {
		baud = p.setBaud(baud)
		spoke, noise, err := w.listen(p, &s, name, baud)
		noisy = noisy || noise
		switch {
		case err != nil:
			return spoke, missing(name)
		case spoke:
			return true, silent(name)
		case s.unchecked && w.source.device != "":
			w.fail(badChecksums.from(name))
		case i == 1 && !noisy && w.source.device != "":
			w.fail(silent(name))
		}
	}
	if s.unchecked {
		return false, badChecksums.from(name)
	}
	if noisy {
		return false, fault{noData, name + " sends no NMEA at any baud rate", "if the receiver is in a binary mode, read it through gpsd"}
	}
	return false, silent(name)
}

// listen reads at one rate for as long as sentences come.
func (w *watcher) listen(p port, s *splitter, name string, baud int) (spoke, noise bool, err error) {
	deadline := time.Now().Add(quietTime)
	found := func(sentence []byte) {
		spoke, w.baud, deadline = true, baud, time.Now().Add(maxSilence)
		if r, ok := parseSentence(sentence); ok {
			w.hear(name, baud, r)
		}
	}
	for buf := make([]byte, 4096); time.Now().Before(deadline); {
		n, err := p.read(buf, time.Until(deadline))
		if err != nil {
			return spoke, noise, err
		}
		if n > 0 && !noise {
			noise, deadline = true, time.Now().Add(noiseTime)
		}
		s.feed(buf[:n], found)
		// A UART hands over a byte or two at a time, and waking for each would cost more than all
		// else. So the rest of a sentence that has begun is given time to arrive.
		if baud > 0 && 0 < n && n < len(buf)/2 && buf[n-1] != '\n' {
			time.Sleep(min(max(sentenceBits*time.Second/time.Duration(baud), 20*time.Millisecond), 100*time.Millisecond))
		}
	}
	return spoke, noise, nil
}
