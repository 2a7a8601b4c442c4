package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/status"
)

// ErrNotRunning says that no daemon listens on the socket.
var ErrNotRunning = errors.New("terminoded is not running")

// A Client asks a daemon. With no Path it looks in the default places.
type Client struct{ Path string }

// Status returns the daemon's state.
func (c Client) Status(ctx context.Context) (Status, error) {
	r, err := c.ask(ctx, request{Command: commandStatus})
	return required(r.Status, err)
}

// Team returns every node that the daemon knows of, with or without tracks.
func (c Client) Team(ctx context.Context, tracks bool) (status.Team, error) {
	r, err := c.ask(ctx, request{Command: commandNodes, Tracks: tracks})
	return required(r.Team, err)
}

// Trace sends a probe to an address or a name, and returns its way.
func (c Client) Trace(ctx context.Context, target string) (status.Trace, error) {
	r, err := c.ask(ctx, request{Command: commandTrace, Target: target})
	return required(r.Trace, err)
}

// ProbeAddress makes the daemon ask who else has its IPv4 or MAC address. Answers show in Status.
func (c Client) ProbeAddress(ctx context.Context) error {
	_, err := c.ask(ctx, request{Command: commandProbe})
	return err
}

// Examine makes the daemon ping other nodes, and returns all that it finds.
func (c Client) Examine(ctx context.Context) ([]status.Finding, error) {
	r, err := c.ask(ctx, request{Command: commandExamine})
	return r.Findings, err
}

func required[T any](answer *T, err error) (zero T, _ error) {
	switch {
	case err != nil:
		return zero, err
	case answer == nil:
		return zero, errors.New("the answer is empty; check that --socket names a socket of terminoded")
	}
	return *answer, nil
}

func (c Client) ask(ctx context.Context, q request) (r response, err error) {
	ctx, cancel := context.WithTimeout(ctx, q.timeout()+time.Second) // the daemon's own refusal comes first
	defer cancel()
	conn, err := c.dial(ctx)
	if err != nil {
		return r, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// A refusal may close the socket before the request is written, and is still to be read.
	_ = json.NewEncoder(conn).Encode(q)
	if err := json.NewDecoder(conn).Decode(&r); err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return r, fmt.Errorf("no answer on %v: %w; see the daemon's log", conn.RemoteAddr(), err)
	}
	if r.Error != "" {
		return r, errors.New(r.Error)
	}
	return r, nil
}

func (c Client) dial(ctx context.Context) (net.Conn, error) {
	paths := places(c.Path)
	for _, path := range paths {
		conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
		switch {
		case err == nil:
			return conn, nil
		case errors.Is(err, os.ErrPermission):
			return nil, fmt.Errorf("not permitted to open %s; use sudo", path)
		case !errors.Is(err, os.ErrNotExist) && !errors.Is(err, unix.ECONNREFUSED):
			return nil, err
		}
	}
	return nil, fmt.Errorf("%w: nothing answers on %s; start it, or name its socket with --socket", ErrNotRunning, paths[0])
}
