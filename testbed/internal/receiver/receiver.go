// Package receiver emulates a serial GPS receiver on a pseudo-terminal.
package receiver

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"terminode/internal/base/geo"
)

// A Receiver is the far end of a serial port.
type Receiver struct {
	master *os.File
	port   *os.File // kept open so that its settings outlive a reader
}

// New returns a receiver that has said nothing yet.
func New() (*Receiver, error) {
	master, port, err := pty.Open()
	if err != nil {
		return nil, fmt.Errorf("open a pseudo-terminal: %w", err)
	}
	r := &Receiver{master, port}
	if _, err := term.MakeRaw(int(port.Fd())); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Device returns the path of the port.
func (r *Receiver) Device() string { return r.port.Name() }

// Release ends the exclusive use that a killed reader had claimed.
func (r *Receiver) Release() error { return unix.IoctlSetInt(int(r.port.Fd()), unix.TIOCNXCL, 0) }

// Report sends one epoch; fix is nil without a fix. As on a real line, what
// nobody has read of earlier epochs is gone.
func (r *Receiver) Report(now time.Time, fix *geo.Fix) error {
	if err := unix.IoctlSetInt(int(r.port.Fd()), unix.TCFLSH, unix.TCIFLUSH); err != nil {
		return err
	}
	_, err := r.master.WriteString(Epoch(now, fix))
	return err
}

// Close removes the port.
func (r *Receiver) Close() error { return errors.Join(r.port.Close(), r.master.Close()) }

// Epoch returns the RMC and GGA sentences of one fix, in the order of u-blox receivers.
func Epoch(now time.Time, fix *geo.Fix) string {
	const knotsPerMetreSecond = 3600.0 / 1852
	clock, date := now.UTC().Format("150405.00"), now.UTC().Format("020106")
	if fix == nil {
		return sentence("GPRMC,%s,V,,,,,,,%s,,,N", clock, date) + sentence("GPGGA,%s,,,,,0,00,99.99,,,,,,", clock)
	}
	lat, lon := fix.Point.Degrees()
	where := angle(lat, 2, "N", "S") + "," + angle(lon, 3, "E", "W")
	course := math.Mod(math.Round((450-fix.Velocity.Angle()*180/math.Pi)*100)/100, 360)
	return sentence("GPRMC,%s,A,%s,%.3f,%.2f,%s,,,A", clock, where, fix.Velocity.Len()*knotsPerMetreSecond, course, date) +
		sentence("GPGGA,%s,%s,1,09,0.90,400.0,M,48.0,M,,", clock, where)
}

// angle rounds before it splits, so that the minutes never read 60.
func angle(degrees float64, digits int, positive, negative string) string {
	const perMinute = 100_000
	side := positive
	if degrees < 0 {
		side = negative
	}
	units := int64(math.Round(math.Abs(degrees) * 60 * perMinute))
	minutes := units / perMinute
	return fmt.Sprintf("%0*d%02d.%05d,%s", digits, minutes/60, minutes%60, units%perMinute, side)
}

func sentence(format string, args ...any) string {
	body := fmt.Sprintf(format, args...)
	var sum byte
	for _, c := range []byte(body) {
		sum ^= c
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}
