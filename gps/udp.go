package gps

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"time"
)

func parseUDP(text string) (Source, error) {
	u, err := url.Parse(text)
	if err != nil || !bare(u) {
		return Source{}, fmt.Errorf("%q is not of the form udp://:PORT", text)
	}
	if n, err := strconv.ParseUint(u.Port(), 10, 16); err != nil || n == 0 {
		return Source{}, fmt.Errorf("%q needs a port between 1 and 65535, as in udp://:10110", text)
	}
	if _, err := netip.ParseAddr(u.Hostname()); err != nil && u.Hostname() != "" && u.Hostname() != "localhost" {
		return Source{}, fmt.Errorf("%q must name an address of this machine to listen on, or none, as in udp://:%s", text, u.Port())
	}
	return Source{udp: u.Host}, nil
}

// readUDP takes NMEA from one sender, and from another only once that has no fix.
func (w *watcher) readUDP(ctx context.Context) error {
	name := w.source.String()
	conn, err := new(net.ListenConfig).ListenPacket(ctx, "udp", w.source.udp)
	if err != nil {
		return fault{noReceiver, "cannot listen on " + name + ": " + rootCause(err), "choose another port, or an address of this machine"}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	w.opened(name)

	var c chooser
	var s splitter
	var last netip.Addr
	_ = conn.SetReadDeadline(time.Now().Add(maxSilence)) // errors show when it is read
	for buf := make([]byte, 4096); ; {
		n, sender, err := conn.(*net.UDPConn).ReadFromUDPAddrPort(buf)
		switch {
		case err != nil && s.unchecked:
			return badChecksums.from(name)
		case err != nil:
			return fault{noData, "no NMEA arrives on " + name, "have the phone or autopilot send GGA or RMC to this node's address and that port"}
		case sender.Addr() != last:
			last, s = sender.Addr(), splitter{}
		}
		s.feed(buf[:n], func(sentence []byte) {
			_ = conn.SetReadDeadline(time.Now().Add(maxSilence))
			if r, ok := parseSentence(sentence); ok && c.takes(last.String(), time.Now()) {
				if r.valid {
					c.fixed = time.Now()
				}
				w.hear(name, 0, r)
			}
		})
	}
}
