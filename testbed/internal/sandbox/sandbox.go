// Package sandbox moves a program into namespaces of its own, so that it may
// build networks without privileges and all that it makes ends with it.
package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// scratch is a private file system in memory, and the sandbox's TMPDIR. Covering
// this folder hides nothing that programs need, and leaves no mount point behind.
const scratch = "/dev/shm"

const (
	// marker is set for the second run of the program, which is process 1 of the
	// sandbox. Its children inherit it, but are not process 1.
	marker        = "TERMINODE_SANDBOX"
	scratchMarker = "TERMINODE_SANDBOX_SCRATCH"
)

var entered bool

// Entered reports whether Enter has succeeded.
func Entered() bool { return entered }

// Enter runs the program again in new mount, PID and network namespaces, and
// exits with its status. In that second run Enter returns nil. prepare is
// called before, while the machine's network is still in reach.
func Enter(prepare func()) error {
	if entered {
		return nil
	}
	if os.Getenv(marker) != "" && os.Getpid() == 1 {
		if err := furnish(); err != nil {
			return refusal(err)
		}
		entered = true
		return nil
	}
	tun, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("the testbed needs /dev/net/tun (%w): run \"sudo modprobe tun && sudo chmod 666 /dev/net/tun\", or give a container --device /dev/net/tun", errors.Unwrap(err))
	}
	tun.Close()
	prepare()

	// The kernel sends the parent-death signal when the forking thread ends.
	runtime.LockOSThread()
	cmd, err := rerun(false)
	if err != nil {
		cmd, err = rerun(true)
	}
	if err != nil {
		runtime.UnlockOSThread()
		return refusal(err)
	}
	os.Exit(follow(cmd))
	return nil
}

// rerun starts the second run. Root does without a user namespace, and so can
// still start daemons as other users.
func rerun(asUser bool) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	attr := &syscall.SysProcAttr{
		Cloneflags: unix.CLONE_NEWNS | unix.CLONE_NEWPID | unix.CLONE_NEWNET,
		Pdeathsig:  unix.SIGKILL,
	}
	if asUser {
		attr.Cloneflags |= unix.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	cmd := &exec.Cmd{
		Path: self, Args: os.Args, Env: append(os.Environ(), marker+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, SysProcAttr: attr,
	}
	return cmd, cmd.Start()
}

// follow passes signals on to cmd and returns its exit status.
func follow(cmd *exec.Cmd) int {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGQUIT, unix.SIGHUP)
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // it may just have ended
		}
	}()
	_ = cmd.Wait() // the status says it all
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal())
	}
	return cmd.ProcessState.ExitCode()
}

func furnish() error {
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("make mounts private: %w", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
		return fmt.Errorf("mount /proc: %w", err)
	}
	// A sandbox within a sandbox goes on using its files.
	if os.Getenv(scratchMarker) == "" {
		if err := unix.Mount("tmpfs", scratch, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=1777"); err != nil {
			return fmt.Errorf("mount %s: %w", scratch, err)
		}
	}
	if err := loopbackUp(); err != nil {
		return fmt.Errorf("bring up loopback: %w", err)
	}
	return errors.Join(os.Setenv("TMPDIR", scratch), os.Setenv(scratchMarker, "1"))
}

func loopbackUp() error {
	return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}})
}

// bans are the settings by which distributions forbid user namespaces.
var bans = []struct{ name, forbids, allows string }{
	{"kernel.apparmor_restrict_unprivileged_userns", "1", "0"},
	{"kernel.unprivileged_userns_clone", "0", "1"},
	{"user.max_user_namespaces", "0", "15000"},
}

func refusal(cause error) error {
	remedy := "run it as root, or start its container with --privileged"
	for _, ban := range bans {
		value, err := os.ReadFile(sysctlPath(ban.name))
		if err == nil && strings.TrimSpace(string(value)) == ban.forbids {
			remedy = fmt.Sprintf("run \"sudo sysctl %s=%s\", or run it as root", ban.name, ban.allows)
			break
		}
	}
	return fmt.Errorf("the testbed may not use namespaces here (%w): %s", cause, remedy)
}

func sysctlPath(name string) string { return "/proc/sys/" + strings.ReplaceAll(name, ".", "/") }
