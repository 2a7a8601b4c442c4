package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/host/fair"
	"terminode/internal/status"
)

const (
	// DefaultPath is where the socket is unless a setting says otherwise.
	DefaultPath = "/run/terminoded/terminoded.sock"

	maxRequest        = 1024 // bytes
	maxClients        = 32
	requestsPerSecond = 200
	quickTimeout      = 5 * time.Second
	slowTimeout       = 60 * time.Second

	tooMany = "the daemon is answering too many requests; try again in a second"
)

// places lists where the socket may be. A user who may not write to /run has a folder of their own.
func places(path string) []string {
	if path != "" && path != DefaultPath {
		return []string{path}
	}
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" {
		return []string{DefaultPath, filepath.Join(dir, filepath.Base(DefaultPath))}
	}
	return []string{DefaultPath}
}

// A Daemon is what a Server speaks for.
type Daemon interface {
	Status(context.Context) (Status, error)
	Trace(ctx context.Context, target string) (status.Trace, error)
	ProbeAddress(context.Context) error
	// Team lists the nodes, each with the last stretch of its track.
	Team(ctx context.Context, tracks time.Duration) (status.Team, error)
	// Examine tries whether traffic passes.
	Examine(context.Context) ([]status.Finding, error)
}

// A Server owns the socket.
type Server struct {
	listener net.Listener
	madeDir  string
	clients  *fair.Slots[uint32] // by user
	limiter  *fair.Rate[uint32]
	refusals atomic.Uint64
}

// Listen makes the socket, in place of one that a killed daemon left. Whoever
// can enter its folder may use it.
func Listen(path string) (s *Server, err error) {
	for _, place := range places(path) {
		if s, err = listen(place); !errors.Is(err, os.ErrPermission) {
			break
		}
	}
	return s, err
}

func listen(path string) (*Server, error) {
	s := &Server{clients: fair.New[uint32](maxClients), limiter: fair.NewRate[uint32](requestsPerSecond)}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	err := os.Mkdir(filepath.Dir(path), 0o755)
	if err == nil {
		s.madeDir = filepath.Dir(path)
	}
	if err == nil || errors.Is(err, os.ErrExist) {
		s.listener, err = net.Listen("unix", path)
	}
	if err == nil {
		err = os.Chmod(path, 0o666)
	}
	if err != nil {
		s.Close()
		if errno, ok := errors.AsType[unix.Errno](err); ok {
			err = errno
		}
		return nil, fmt.Errorf("cannot make the control socket %s: %w; set --socket to a path in a folder that you may write to", path, err)
	}
	return s, nil
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return nil //nolint:nilerr // binding will tell
	}
	if info.Mode().Type() != os.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket; set --socket to another path", path)
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if errors.Is(err, unix.ECONNREFUSED) {
		_ = os.Remove(path) // binding will tell
		return nil
	}
	if err == nil {
		conn.Close()
	}
	return fmt.Errorf("a daemon already answers on %s; stop it first, or give this one its own --socket, --tun and --listen", path)
}

// Serve answers clients until ctx ends.
func (s *Server) Serve(ctx context.Context, d Daemon) {
	context.AfterFunc(ctx, func() { s.listener.Close() })
	for {
		conn, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, most likely
			time.Sleep(100 * time.Millisecond)
		case !s.limiter.Allow(userOf(conn)):
			s.refusals.Add(1)
			reply(conn, response{Error: tooMany})
		default:
			work, leave := s.clients.Enter(ctx, userOf(conn))
			go func() {
				defer leave()
				s.serve(ctx, work, conn, d)
			}()
		}
	}
}

// serve answers one client. Work ends before ctx if the client has to make room for another.
func (s *Server) serve(ctx, work context.Context, conn net.Conn, d Daemon) {
	_ = conn.SetReadDeadline(time.Now().Add(quickTimeout))
	defer context.AfterFunc(work, func() { _ = conn.SetReadDeadline(time.Now()) })()
	r := answer(work, conn, d)
	if r.Error != "" && work.Err() != nil && ctx.Err() == nil {
		s.refusals.Add(1)
		r.Error = tooMany
	}
	reply(conn, r)
}

// userOf returns the user at the other end. Those who cannot be told count as one.
func userOf(conn net.Conn) uint32 {
	user := uint32(math.MaxUint32)
	raw, err := conn.(*net.UnixConn).SyscallConn()
	if err != nil {
		return user
	}
	_ = raw.Control(func(fd uintptr) {
		if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			user = peer.Uid
		}
	})
	return user
}

func reply(conn net.Conn, r response) {
	defer conn.Close()
	line, err := json.Marshal(r) // before the deadline is set, since tracks take a Pi seconds
	if err != nil {
		return
	}
	_ = conn.SetWriteDeadline(time.Now().Add(quickTimeout))
	_, _ = conn.Write(append(line, '\n')) // a client that left needs no answer
}

func answer(ctx context.Context, in io.Reader, d Daemon) (r response) {
	var q request
	if json.NewDecoder(io.LimitReader(in, maxRequest)).Decode(&q) != nil {
		return response{Error: fmt.Sprintf("the request is not a JSON object of at most %d bytes", maxRequest)}
	}
	ctx, cancel := context.WithTimeout(ctx, q.timeout())
	defer cancel()
	var err error
	switch q.Command {
	case commandStatus:
		r.Status = new(Status)
		*r.Status, err = d.Status(ctx)
	case commandTrace:
		r.Trace = new(status.Trace)
		*r.Trace, err = d.Trace(ctx, q.Target)
	case commandNodes:
		var tracks time.Duration
		if q.Tracks {
			tracks = math.MaxInt64
		}
		r.Team = new(status.Team)
		*r.Team, err = d.Team(ctx, tracks)
	case commandProbe:
		err = d.ProbeAddress(ctx)
	case commandExamine:
		r.Findings, err = d.Examine(ctx)
	default:
		err = fmt.Errorf("the daemon does not know the command %q; restart it if it is older than this program", q.Command)
	}
	if err != nil {
		return response{Error: err.Error()}
	}
	return r
}

// Refusals returns how many requests were turned away for being too many.
func (s *Server) Refusals() uint64 { return s.refusals.Load() }

// Close removes the socket, and its folder if Listen made that.
func (s *Server) Close() {
	if s.listener != nil {
		s.listener.Close()
	}
	if s.madeDir != "" {
		_ = os.Remove(s.madeDir) // unless something else is in it by now
	}
}
