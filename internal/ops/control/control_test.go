package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"terminode/internal/status"
)

type fake struct{}

func (fake) Status(context.Context) (Status, error)                   { return Status{TUN: "mesh0"}, nil }
func (fake) Team(context.Context, time.Duration) (status.Team, error) { return status.Team{}, nil }

func (fake) ProbeAddress(context.Context) error { return errors.New("no address") }

func (fake) Examine(context.Context) ([]status.Finding, error) {
	return []status.Finding{{Check: "traffic", Result: status.OK}}, nil
}

func (fake) Trace(_ context.Context, target string) (status.Trace, error) {
	return status.Trace{Target: target, Reached: true}, nil
}

func serve(t *testing.T, path string) *Server {
	t.Helper()
	s, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	go s.Serve(t.Context(), fake{})
	return s
}

func TestQuestionsAndAnswers(t *testing.T) {
	t.Chdir(t.TempDir())
	c := Client{Path: "new/sock"}
	if _, err := c.Status(t.Context()); !errors.Is(err, ErrNotRunning) {
		t.Errorf("with no daemon: %v", err)
	}
	s := serve(t, c.Path)
	if got, err := c.Status(t.Context()); err != nil || got.TUN != "mesh0" {
		t.Errorf("status: %+v, %v", got, err)
	}
	if got, err := c.Trace(t.Context(), "camp"); err != nil || got.Target != "camp" {
		t.Errorf("trace: %+v, %v", got, err)
	}
	if _, err := c.Trace(t.Context(), strings.Repeat("x", maxRequest)); err == nil || !strings.Contains(err.Error(), "at most") {
		t.Errorf("a long request: %v", err)
	}
	if err := c.ProbeAddress(t.Context()); err == nil || err.Error() != "no address" {
		t.Errorf("the daemon's error arrives as %v", err)
	}
	s.Close()
	if _, err := os.Stat(filepath.Dir(c.Path)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the socket's folder is left behind: %v", err)
	}
}

func TestOnlyADeadSocketIsReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: "sock"})
	if err != nil {
		t.Fatal(err)
	}
	dead.SetUnlinkOnClose(false)
	dead.Close()
	serve(t, "sock")
	if err := os.WriteFile("file", []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{"sock": "already answers", "file": "is not a socket", "a/b/sock": "set --socket"} {
		if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", path, err, want)
		}
	}
	if _, err := (Client{Path: "sock"}).Status(t.Context()); err != nil {
		t.Errorf("the first daemon lost its socket: %v", err)
	}
}

func TestTheOldestIdleClientMakesRoom(t *testing.T) {
	t.Chdir(t.TempDir())
	s := serve(t, "sock")
	var idle []net.Conn
	for range maxClients {
		conn, err := net.Dial("unix", "sock")
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		idle = append(idle, conn)
	}
	if _, err := (Client{Path: "sock"}).Status(t.Context()); err != nil {
		t.Errorf("idle clients lock another out: %v", err)
	}
	var r response
	if err := json.NewDecoder(idle[0]).Decode(&r); err != nil || r.Error != tooMany || s.Refusals() != 1 {
		t.Errorf("the oldest hears %q (%v), after %d refusals", r.Error, err, s.Refusals())
	}
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{`{"command":"status"}`, `{"command":"trace","target":"\ud800"}`, `{"command":"nodes","tracks":true}`, `{"command":"examine"}`, `{"command":7}`, "[[[[", "null", ""} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, request []byte) {
		r := answer(t.Context(), bytes.NewReader(request), fake{})
		if (r.Error == "") == (r.Status == nil && r.Trace == nil && r.Team == nil && r.Findings == nil) {
			t.Errorf("the response is not either an answer or an error: %+v", r)
		}
		if line, err := json.Marshal(r); err != nil || json.Unmarshal(line, &r) != nil {
			t.Errorf("the response does not survive JSON: %v", err)
		}
	})
}
