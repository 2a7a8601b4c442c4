package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"

	"terminode/internal/base/enum"
	"terminode/internal/base/geo"
)

// An Area is written as its south-west and north-east corners:
// "46.50,6.50 to 46.60,6.70". The zero value is no area.
type Area geo.Area

// MarshalText writes what UnmarshalText reads.
func (a Area) MarshalText() ([]byte, error) {
	if a == (Area{}) {
		return nil, nil
	}
	return []byte(exact(a.SouthWest) + " to " + exact(a.NorthEast)), nil
}

// UnmarshalText reads two corners.
func (a *Area) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*a = Area{}
		return nil
	}
	corners := strings.Split(string(text), " to ")
	if len(corners) != 2 {
		return fmt.Errorf(`%q is not an area; give the south-west and north-east corners, as in "46.50,6.50 to 46.60,6.70"`, text)
	}
	for i, corner := range []*geo.Point{&a.SouthWest, &a.NorthEast} {
		var err error
		if *corner, err = geo.Parse(corners[i]); err != nil {
			return err
		}
	}
	if a.SouthWest.Lat >= a.NorthEast.Lat || a.SouthWest.Lon == a.NorthEast.Lon {
		return fmt.Errorf("in %q the second corner is not north-east of the first", text)
	}
	return nil
}

// exact writes every digit that a Point holds.
func exact(p geo.Point) string {
	lat, lon := p.Degrees()
	return fmt.Sprintf("%.7f,%.7f", lat, lon)
}

// A Position is a place as people paste it. The zero value is none.
type Position struct {
	Point geo.Point
	Given bool
}

// MarshalText writes degrees of latitude and longitude.
func (p Position) MarshalText() ([]byte, error) {
	if !p.Given {
		return nil, nil
	}
	return []byte(exact(p.Point)), nil
}

// UnmarshalText reads a position.
func (p *Position) UnmarshalText(text []byte) (err error) {
	if *p = (Position{Given: len(text) > 0}); p.Given {
		p.Point, err = geo.Parse(string(text))
	}
	return err
}

// An Address is a node's IPv4 address with the length of the mesh's network. The zero value is none.
// The network's own address stands for an automatic one in it.
type Address struct{ netip.Prefix }

const (
	auto        = "auto"
	autoNetwork = "10.77.0.0/16"
)

// Auto reports whether the node chooses its address.
func (a Address) Auto() bool { return a.IsValid() && a.Prefix == a.Masked() }

// MarshalText writes what UnmarshalText reads.
func (a Address) MarshalText() ([]byte, error) {
	if a.Auto() {
		return []byte(auto + ":" + a.String()), nil
	}
	return a.Prefix.MarshalText()
}

// UnmarshalText reads an address such as 10.77.0.5/16, auto, or auto:10.80.0.0/16.
func (a *Address) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	network, automatic := strings.CutPrefix(strings.ToLower(s), auto)
	if automatic {
		s = cmp.Or(strings.TrimLeft(network, ":=, "), autoNetwork)
	}
	p, err := netip.ParsePrefix(s)
	bare, _ := netip.ParseAddr(s)
	switch addr := p.Addr(); {
	case s == "":
	case bare.Is4():
		return fmt.Errorf("%s lacks the length of the mesh's network; write it as %[1]s/16", s)
	case bare.Is6() || addr.Is6():
		return fmt.Errorf("%s is not IPv4; the IPv6 address is automatic", s)
	case err != nil:
		return fmt.Errorf("%q is not an IPv4 address with a length, such as 10.77.0.5/16, nor auto or auto:10.80.0.0/16", text)
	case p.Bits() < 8 || p.Bits() > 30:
		return fmt.Errorf("the length in %s is that of the whole mesh's network, from 8 to 30; try %v/16", s, addr)
	case !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast():
		return fmt.Errorf("%v cannot be a node's address; use a private one, such as 10.77.0.5/16", addr)
	case automatic:
		p = p.Masked()
	case addr == p.Masked().Addr() || !p.Contains(addr.Next()):
		return fmt.Errorf("%s is the first or last address of its network; give the node's own, such as %v/%d", s, p.Masked().Addr().Next(), p.Bits())
	}
	a.Prefix = p
	return nil
}

// A Network is an IPv4 or IPv6 prefix outside the mesh.
type Network struct{ netip.Prefix }

// UnmarshalText reads a prefix, or the address of one host.
func (n *Network) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	p, err := netip.ParsePrefix(s)
	if host, notHost := netip.ParseAddr(s); notHost == nil {
		p, err = host.Prefix(host.BitLen())
	}
	switch addr := p.Addr(); {
	case err != nil:
		return fmt.Errorf("%q is not a prefix such as 192.168.1.0/24; the default routes are 0.0.0.0/0 and ::/0", s)
	case p != p.Masked():
		return fmt.Errorf("%s has host bits set; write %v for the network, or %v for the one host", s, p.Masked(), addr)
	case p.Bits() > 0 && (!addr.IsGlobalUnicast() || addr.Is4In6()):
		return fmt.Errorf("%s cannot be routed; the default routes are 0.0.0.0/0 and ::/0", s)
	}
	n.Prefix = p
	return nil
}

// A LogLevel is the least severity that is logged.
type LogLevel uint8

var logLevels = enum.Names[LogLevel]{"info", "debug", "warn", "error"}

// Level returns the level as package slog knows it.
func (l LogLevel) Level() slog.Level {
	return [...]slog.Level{slog.LevelInfo, slog.LevelDebug, slog.LevelWarn, slog.LevelError}[l]
}

// MarshalText returns the name.
func (l LogLevel) MarshalText() ([]byte, error) { return []byte(logLevels.Of(l)), nil }

// UnmarshalText reads the name.
func (l *LogLevel) UnmarshalText(text []byte) error { return logLevels.Parse(text, l) }

// A LogFormat is how log lines are written.
type LogFormat uint8

// The formats.
const (
	LogText LogFormat = iota
	LogJSON
)

var logFormats = enum.Names[LogFormat]{"text", "json"}

// MarshalText returns the name.
func (f LogFormat) MarshalText() ([]byte, error) { return []byte(logFormats.Of(f)), nil }

// UnmarshalText reads the name.
func (f *LogFormat) UnmarshalText(text []byte) error { return logFormats.Parse(text, f) }

// An Isolation says when an interface is closed to all but the mesh's frames.
type Isolation uint8

// The choices. IsolateAuto closes a radio that the daemon joins to its cell.
const (
	IsolateAuto Isolation = iota
	IsolateOn
	IsolateOff
)

var isolations = enum.Names[Isolation]{"auto", "on", "off"}

// MarshalText returns the name.
func (i Isolation) MarshalText() ([]byte, error) { return []byte(isolations.Of(i)), nil }

// UnmarshalText reads the name.
func (i *Isolation) UnmarshalText(text []byte) error { return isolations.Parse(text, i) }

// A Switch is on or off. The zero value is on.
type Switch struct{ Off bool }

// MarshalText writes on or off.
func (s Switch) MarshalText() ([]byte, error) {
	if s.Off {
		return []byte(Off), nil
	}
	return []byte("on"), nil
}

// UnmarshalText also takes true and false.
func (s *Switch) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "on", "true":
		s.Off = false
	case Off, "false":
		s.Off = true
	default:
		return fmt.Errorf("%q is not on or off", text)
	}
	return nil
}
