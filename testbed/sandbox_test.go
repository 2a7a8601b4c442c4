package testbed_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"terminode/internal/test/need"
	"terminode/testbed"
)

const (
	guestVariable = "TESTBED_GUEST"
	nobody        = 65534
)

// guest is a user's program: it pings across a mesh and keeps it until its input ends.
func guest() error {
	if err := testbed.Isolate(); err != nil {
		return err
	}
	mesh, err := testbed.Start(context.Background(), testbed.Config{Nodes: testbed.Chain(3, 200)})
	if err != nil {
		return err
	}
	if err := mesh.Nodes[0].Reach(context.Background(), mesh.Nodes[2].IPv6); err != nil {
		return err
	}
	fmt.Println("reached")
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// installGuest copies this program and terminoded to where any user can run
// them, and returns the command and its folder for temporary files.
func installGuest(t *testing.T) (cmd *exec.Cmd, tmp string) {
	t.Helper()
	testbed.New(t, bare(testbed.Chain(1, 0))) // skips where namespaces are forbidden
	// The guest's own sandbox would cover t.TempDir.
	dir := get(os.MkdirTemp("/tmp", "guest"))(t)
	t.Cleanup(func() { os.RemoveAll(dir) })
	tmp = filepath.Join(dir, "tmp")
	must(t, os.Mkdir(tmp, 0))
	for _, path := range []string{dir, tmp} {
		must(t, os.Chmod(path, 0o777))
	}
	for name, source := range map[string]string{"guest": get(os.Executable())(t), "terminoded": get(testbed.FindTerminoded())(t)} {
		// A file that this process wrote could still be open in a child that another test is forking.
		must(t, command(t, "cp", source, filepath.Join(dir, name)).Run())
	}
	cmd = command(t, filepath.Join(dir, "guest"))
	cmd.Dir, cmd.Env = dir, []string{guestVariable + "=1", "TMPDIR=" + tmp, "HOME=" + tmp}
	return cmd, tmp
}

// trulyRoot is false in a user namespace, where the tests are an ordinary user's already.
func trulyRoot(t *testing.T) bool {
	return strings.Contains(string(get(os.ReadFile("/proc/self/uid_map"))(t)), "4294967295")
}

// startAsNobody gives cmd a /dev/net/tun of its own, so that the machine's mode does not matter.
func startAsNobody(cmd *exec.Cmd, tunMode os.FileMode) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the thread ends with its mount namespace
		for _, step := range []func() error{
			func() error { return unix.Unshare(unix.CLONE_NEWNS) },
			func() error { return unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, "mode=755") },
			func() error { return unix.Mknod("/dev/net/tun", unix.S_IFCHR, int(unix.Mkdev(10, 200))) },
			func() error { return os.Chmod("/dev/net/tun", tunMode) },
			cmd.Start,
		} {
			if err := step(); err != nil {
				done <- err
				return
			}
		}
		done <- nil
	}()
	return <-done
}

// processesFrom counts the live processes whose programs lie in dir.
func processesFrom(t *testing.T, dir string) (n int) {
	for _, link := range get(filepath.Glob("/proc/[0-9]*/exe"))(t) {
		if program, err := os.Readlink(link); err == nil && filepath.Dir(program) == dir {
			n++
		}
	}
	return n
}

func TestAnOrdinaryUserLeavesNothingBehindWhenKilled(t *testing.T) {
	t.Parallel()
	cmd, tmp := installGuest(t)
	get(cmd.StdinPipe())(t)
	out := bufio.NewReader(get(cmd.StdoutPipe())(t))
	cmd.Stderr = cmd.Stdout
	if trulyRoot(t) {
		must(t, startAsNobody(cmd, 0o666))
	} else {
		must(t, cmd.Start())
	}
	defer cmd.Wait() //nolint:errcheck // it is killed
	line, _ := out.ReadString('\n')
	need.That(t, !strings.Contains(line, "may not use namespaces"), line)
	if line != "reached\n" {
		t.Fatalf("the guest says %q", line)
	}
	if n := processesFrom(t, cmd.Dir); n != 5 {
		t.Errorf("%d processes run, want the guest twice and three daemons", n)
	}

	must(t, cmd.Process.Kill())
	eventually(t, "all its processes have ended", func() bool { return processesFrom(t, cmd.Dir) == 0 })
	if left := get(os.ReadDir(tmp))(t); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

func TestRefusalsNameTheRemedy(t *testing.T) {
	t.Parallel()
	refused := func(t *testing.T, cmd *exec.Cmd, start func() error, remedy string) {
		var out strings.Builder
		cmd.Stderr = &out
		must(t, start())
		if cmd.Wait() == nil || !strings.Contains(out.String(), remedy) || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("got %q, want a failure and one line with %q", &out, remedy)
		}
	}
	t.Run("no access to TUN", func(t *testing.T) {
		cmd, _ := installGuest(t)
		if !trulyRoot(t) {
			t.Skip("only root can make a device node")
		}
		refused(t, cmd, func() error { return startAsNobody(cmd, 0o600) }, "chmod 666 /dev/net/tun")
	})
	t.Run("no user namespaces", func(t *testing.T) {
		cmd, _ := installGuest(t)
		// The limit is that of a user namespace made here, not the machine's.
		script := "echo 0 >/proc/sys/user/max_user_namespaces && exec " + need.Program(t, "setpriv") + " --bounding-set=-all ./guest"
		cmd.Path, cmd.Args = "/bin/sh", []string{"sh", "-c", script}
		self := []syscall.SysProcIDMap{{Size: 1}}
		cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWUSER, UidMappings: self, GidMappings: self}
		refused(t, cmd, cmd.Start, "sudo sysctl ")
	})
}
