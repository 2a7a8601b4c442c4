// Package gps turns a serial receiver, gpsd, NMEA over UDP or a fixed position into fixes.
package gps

import (
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
)

const gpsdPort = "2947"

// A Source says where fixes come from. The zero value is "auto": a gpsd on
// this machine, or else the first serial receiver found.
type Source struct {
	device string
	gpsd   string // host:port
	udp    string // host:port to listen on
	fixed  bool
	point  geo.Point
}

// Fixed returns the source of a node that stands still.
func Fixed(p geo.Point) Source { return Source{fixed: true, point: p} }

// ParseSource reads "auto", the path of a device, "gpsd://HOST:PORT" or "udp://:PORT".
func ParseSource(text string) (Source, error) {
	text = strings.TrimSpace(text)
	lower := strings.ToLower(text)
	switch {
	case lower == "auto":
		return Source{}, nil
	case lower == "gpsd" || strings.HasPrefix(lower, "gpsd:"):
		return parseGPSD(text)
	case lower == "udp" || strings.HasPrefix(lower, "udp:"):
		return parseUDP(text)
	case strings.Contains(text, "/") && !strings.Contains(text, "://"):
		return Source{device: text}, nil
	case strings.HasPrefix(text, "tty"):
		return Source{device: "/dev/" + text}, nil
	}
	if _, err := geo.Parse(text); err == nil {
		return Source{}, fmt.Errorf("%q is a position, not a receiver; give it as --position", text)
	}
	return Source{}, fmt.Errorf("%q is not auto, a device such as /dev/ttyACM0, gpsd://HOST:PORT or udp://:PORT", text)
}

func parseGPSD(text string) (Source, error) {
	u, err := url.Parse(text)
	if strings.EqualFold(text, "gpsd") {
		u = &url.URL{}
	}
	if err != nil || !bare(u) {
		return Source{}, fmt.Errorf("%q is not of the form gpsd://HOST:PORT", text)
	}
	host, port := u.Hostname(), u.Port()
	if host == "" {
		host = "localhost"
	}
	if port == "" {
		port = gpsdPort
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return Source{}, fmt.Errorf("the port in %q is not between 1 and 65535", text)
	}
	return Source{gpsd: net.JoinHostPort(host, port)}, nil
}

// bare reports whether u holds no more than a host and a port.
func bare(u *url.URL) bool {
	return u.Opaque == "" && u.User == nil && u.RawQuery == "" && u.Fragment == "" && strings.Trim(u.Path, "/") == ""
}

func (s Source) String() string {
	switch {
	case s.fixed:
		return s.point.String()
	case s.gpsd != "":
		return (&url.URL{Scheme: "gpsd", Host: s.gpsd}).String()
	case s.udp != "":
		return (&url.URL{Scheme: "udp", Host: s.udp}).String()
	case s.device != "":
		return s.device
	}
	return "auto"
}
