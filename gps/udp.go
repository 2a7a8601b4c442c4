package gps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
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

// maxDatagram is the most that UDP carries, so no batch is cut short.
const maxDatagram = 1 << 16

// listenShared lets other programs listen on the port too, as they do for a boat's or a vehicle's broadcasts.
func listenShared(ctx context.Context, address string) (*net.UDPConn, error) {
	options := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) error {
		var optionErr error
		err := conn.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) })
		return cmp.Or(err, optionErr)
	}}
	conn, err := options.ListenPacket(ctx, "udp", address)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// readUDP takes NMEA from one sender, and from another only once that has no fix.
func (w *watcher) readUDP(ctx context.Context) error {
	name := w.source.String()
	conn, err := listenShared(ctx, w.source.udp)
	if err != nil {
		return fault{noReceiver, "cannot listen on " + name + ": " + rootCause(err), "choose another port, or an address of this machine"}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	w.opened(name)

	var senders talkers
	buffer := make([]byte, maxDatagram)
	await := func(d time.Duration) { _ = conn.SetReadDeadline(time.Now().Add(d)) } // errors show when it is read
	await(maxSilence)
	for {
		n, sender, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) { // the port stays open, or the next batch could be lost
			w.fail(senders.silence(name))
			await(maxSilence)
			continue
		}
		if err != nil {
			return senders.silence(name)
		}
		senders.feed(time.Now(), sender, buffer[:n], func(r report) {
			await(maxSilence + r.batch)
			w.hear(name, 0, r)
		})
	}
}
