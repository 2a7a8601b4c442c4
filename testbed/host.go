package testbed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"

	"terminode/testbed/internal/sandbox"
)

// A Host is one emulated machine: a node, or a host on a LAN behind one.
type Host struct {
	Name string

	ns *sandbox.Namespace
}

func (m *Mesh) newHost(name string) (*Host, error) {
	ns, err := sandbox.NewNamespace(name)
	if err != nil {
		return nil, err
	}
	m.atClose(ns.Close)
	return &Host{name, ns}, nil
}

// Do calls f inside the host's network namespace. Sockets that f opens stay
// there; goroutines that it starts are outside.
func (h *Host) Do(f func() error) error { return h.ns.Do(f) }

// Dial connects from the host, like [net.Dialer.DialContext].
func (h *Host) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	dialer := net.Dialer{FallbackDelay: -1} // a fallback would dial from another goroutine
	err = h.Do(func() (err error) {
		conn, err = dialer.DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen listens on the host, like [net.Listen].
func (h *Host) Listen(network, address string) (l net.Listener, err error) {
	err = h.Do(func() (err error) {
		l, err = net.Listen(network, address)
		return err
	})
	return l, err
}

// ListenPacket listens on the host, like [net.ListenPacket].
func (h *Host) ListenPacket(network, address string) (conn net.PacketConn, err error) {
	err = h.Do(func() (err error) {
		conn, err = net.ListenPacket(network, address)
		return err
	})
	return conn, err
}

// HTTPClient returns a client whose requests come from the host.
func (h *Host) HTTPClient() *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: h.Dial, DisableKeepAlives: true}}
}

// Expose lets programs that this one starts, such as a browser, reach a TCP address
// as the host sees it. They connect to the returned address on loopback until ctx ends.
func (h *Host) Expose(ctx context.Context, address string) (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	context.AfterFunc(ctx, func() { l.Close() })
	go func() {
		for outer, err := l.Accept(); err == nil; outer, err = l.Accept() {
			go h.relay(ctx, outer, address)
		}
	}()
	return l.Addr().String(), nil
}

func (h *Host) relay(ctx context.Context, outer net.Conn, address string) {
	defer outer.Close()
	inner, err := h.Dial(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer inner.Close()
	defer context.AfterFunc(ctx, func() { inner.Close() })()
	go func() {
		_, _ = io.Copy(inner, outer) // either end sees a failure as a closed connection
		_ = inner.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(outer, inner)
}

// StartCommand is cmd.Start on the host. The caller waits for cmd.
func (h *Host) StartCommand(cmd *exec.Cmd) error { return h.ns.Start(cmd) }

// Run runs a program on the host and returns its standard output. If it fails,
// the error holds its standard error.
func (h *Host) Run(ctx context.Context, program string, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	if path, err := findProgram(program); err == nil {
		cmd.Path, cmd.Err = path, nil
	}
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := h.StartCommand(cmd)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		err = fmt.Errorf("%s on %s: %w: %s", cmd, h.Name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.String(), err
}

// findProgram also looks in the sbin folders, which Debian leaves off an ordinary user's PATH.
func findProgram(name string) (string, error) {
	for _, dir := range []string{"", "/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path, nil
		}
	}
	return "", errors.New(name + " is not installed")
}
