package gps

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"os"
	"time"

	"terminode/internal/base/geo"
)

const (
	dialTimeout    = 3 * time.Second
	maxGPSDMessage = 64 << 10

	// Values of a TPV's status that are not measurements; see gpsd_json(5).
	statusDeadReckoning = 5
	statusSimulated     = 8
)

// A gpsdMessage has the fields that we use of the classes TPV, SKY and DEVICES.
type gpsdMessage struct {
	Class, Device, Time    string
	Mode, Status           int
	Lat, Lon, Speed, Track float64
	USat                   *int
	Devices                []struct{}

	broken bool
}

func parseGPSDMessage(line []byte) (gpsdMessage, bool) {
	m := gpsdMessage{Lat: unknown, Lon: unknown, Speed: unknown, Track: unknown}
	err := json.Unmarshal(line, &m)
	if err != nil && bytes.Contains(line, []byte(`"class":"TPV"`)) {
		return gpsdMessage{Class: "TPV", broken: true}, true
	}
	return m, err == nil && m.Class != ""
}

// report reads a TPV.
func (m *gpsdMessage) report() report {
	point, err := geo.FromDegrees(m.Lat, m.Lon)
	r := report{epoch: noEpoch, fix: geo.Fix{Point: point}}
	r.valid = err == nil && m.Mode >= 2 && m.Status != statusDeadReckoning && m.Status != statusSimulated
	if m.broken || err != nil && m.Mode >= 2 {
		r.flaw = badTPV
	}
	r.setMotion(m.Speed, m.Track)
	if t, err := time.Parse(time.RFC3339, m.Time); err == nil {
		r.date = t.UTC().Truncate(day)
		r.epoch = t.Sub(r.date)
	}
	return r
}

func (w *watcher) readGPSD(ctx context.Context, address string) error {
	name := Source{gpsd: address}.String()
	return followGPSD(ctx, address, func() { w.opened(name) }, func(r report) { w.hear(name, 0, r) })
}

// followGPSD passes on the reports of one of gpsd's receivers until it has none
// or falls silent. It calls opened when gpsd says that it has a receiver.
func followGPSD(ctx context.Context, address string, opened func(), hear func(report)) error {
	name := Source{gpsd: address}.String()
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return fault{noReceiver, name + " cannot be reached: " + rootCause(err), "start gpsd, with -G if it is on another machine"}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// Errors of the connection show when it is read.
	_ = conn.SetDeadline(time.Now().Add(maxSilence))
	_, _ = io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n")

	var c chooser
	satellites := 0 // of the chosen receiver, which gpsd tells apart from its positions
	greeted := false
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxGPSDMessage)
	for lines.Scan() {
		m, ok := parseGPSDMessage(lines.Bytes())
		greeted = greeted || ok
		switch {
		case !ok:
		case m.Class == "DEVICES" && len(m.Devices) == 0:
			return fault{noReceiver, name + " has no receiver", "plug one in, or name it as DEVICES in /etc/default/gpsd"}
		case m.Class == "DEVICES":
			opened()
		case m.Class == "SKY" && m.Device == c.device && m.USat != nil:
			satellites = max(0, *m.USat)
		case m.Class == "TPV" && m.Mode >= 2 && math.IsNaN(m.Lat+m.Lon):
			// An epoch may come in several reports. One without the position does not take the fix back.
		case m.Class == "TPV":
			_ = conn.SetDeadline(time.Now().Add(maxSilence))
			r, last := m.report(), c.device
			if !c.takes(m.Device, time.Now()) {
				continue
			}
			if m.Device != last {
				satellites = 0
			}
			if r.valid = r.valid && !placeholder(r.fix.Point, satellites); r.valid {
				c.fixed, r.satellites = time.Now(), satellites
			}
			hear(r)
		}
	}
	switch {
	case !greeted:
		return fault{noReceiver, name + " does not answer as gpsd does", "check the port; gpsd's is " + gpsdPort}
	case errors.Is(lines.Err(), os.ErrDeadlineExceeded):
		return silent(name)
	}
	return fault{noReceiver, name + " closed the connection", "see gpsd's log"}
}

// rootCause leaves out the wrappers, which repeat the address or the path.
func rootCause(err error) string {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}
