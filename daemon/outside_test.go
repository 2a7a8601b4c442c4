package daemon

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"terminode/testbed"
)

func TestReadersThatNeverReadStopNothing(t *testing.T) {
	t.Parallel()
	reader, writer, err := os.Pipe()
	check(t, err)
	defer reader.Close()
	defer writer.Close()
	must(writer.Write(make([]byte, must(unix.FcntlInt(writer.Fd(), unix.F_SETPIPE_SZ, 1))(t))))(t)
	cfg := testbed.Config{Nodes: testbed.Chain(2, 100)}
	cfg.Nodes[0].Prepare = func(cmd *exec.Cmd) { cmd.Stderr = writer }
	nodes := testbed.New(t, cfg).Nodes
	a, b := nodes[0], nodes[1]
	for range 4 {
		control := must(net.Dial("unix", a.Socket))(t)
		defer control.Close()
		fmt.Fprintln(control, `{"command": "status"}`)
		web := must(a.Dial(t.Context(), "tcp", testbed.HTTPAddress))(t)
		defer web.Close()
		fmt.Fprint(web, strings.Repeat("GET /map.js HTTP/1.1\r\nHost: localhost\r\n\r\n", 30))

		ip(t, a, "link set wlan0 down")
		until(t, "Radio +down", says(t, a, "status"))
		ip(t, a, "link set wlan0 up")
		reach(t, a, b)
	}
	check(t, a.Stop())
}

func TestLostLinesAreCountedAndTold(t *testing.T) {
	s := newSpool()
	for range spoolLines + 7 {
		fmt.Fprintln(s, "line")
	}
	var out bytes.Buffer
	told := make(chan uint64)
	go s.drain(&out, func(lost uint64) { told <- lost })
	if lost := <-told; lost != 7 || strings.Count(out.String(), "\n") != spoolLines {
		t.Errorf("%d lines are lost, and %d written", lost, strings.Count(out.String(), "\n"))
	}
	s.close()
}

// The packaged unit does not restart after the status 2, with which Go ends a crash.
func TestACrashEndsBySignal(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(1, 0)}
	cfg.Nodes[0].Off = true
	n := testbed.New(t, cfg).Nodes[0]
	for _, signal := range []syscall.Signal{syscall.SIGABRT, syscall.SIGSEGV} { // the watchdog's, and a fatal error
		cmd := exec.Command(must(testbed.FindTerminoded())(t), "run", "--interface", "wlan0", "--open", "--gps", "off", "--state", n.State, "--socket", n.Socket)
		cmd.Stderr, cmd.WaitDelay = io.Discard, time.Minute
		check(t, n.StartCommand(cmd))
		until(t, "Radio +wlan0 is up", says(t, n, "status"))
		check(t, cmd.Process.Signal(signal))
		_ = cmd.Wait() // the state tells
		if end := cmd.ProcessState.Sys().(syscall.WaitStatus); end.Signal() != syscall.SIGABRT || end.CoreDump() {
			t.Errorf("after %v: %v", signal, cmd.ProcessState)
		}
	}
}
