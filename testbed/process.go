package testbed

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
)

// patience bounds each wait for a daemon, generously: the machine may be busy.
const patience = time.Minute

type process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error // set before done is closed
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Start starts the node's daemon and waits until it is ready. If the daemon
// refuses to start, the error holds its last words.
func (n *Node) Start(ctx context.Context) error {
	n.life.Lock()
	defer n.life.Unlock()
	if n.running() {
		return fmt.Errorf("the daemon of %s already runs", n.Name)
	}
	n.onCables(netlink.LinkSetUp)
	if n.radioDown {
		n.radioDown = false
		n.mesh.air.SetPower(n.index, true)
		if err := n.onRadio(netlink.LinkSetUp); err != nil {
			return err
		}
	}
	if err := n.setRoutes(); err != nil {
		return fmt.Errorf("set the routes of %s: %w", n.Name, err)
	}
	p, err := n.spawn()
	if err != nil {
		return fmt.Errorf("start the daemon of %s: %w", n.Name, err)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !n.mesh.kind.ready(n) {
		select {
		case <-time.After(10 * time.Millisecond):
		case <-p.done:
			return fmt.Errorf("the daemon of %s did not start (%v): %s", n.Name, p.cmd.ProcessState, lastLines(n.Log(), 3))
		case <-ctx.Done():
			_ = p.cmd.Process.Kill() // it may just have ended
			<-p.done
			return fmt.Errorf("the daemon of %s did not get ready: %w", n.Name, ctx.Err())
		}
	}
	n.process = p
	return nil
}

func (n *Node) spawn() (*process, error) {
	log, err := os.OpenFile(n.logFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := n.mesh.kind.command(n)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of reach of the terminal's Ctrl-C
	if n.cfg.Prepare != nil {
		n.cfg.Prepare(cmd)
	}
	if attr := cmd.SysProcAttr; attr != nil && attr.Credential != nil {
		if err := n.handOver(int(attr.Credential.Uid), int(attr.Credential.Gid)); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(n.receiver.Release(), n.ns.Start(cmd)); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, done: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	return p, nil
}

func (n *Node) handOver(uid, gid int) error {
	chown := func(path string, _ fs.DirEntry, err error) error { return errors.Join(err, os.Lchown(path, uid, gid)) }
	return errors.Join(os.Chown(n.Serial, uid, gid), filepath.WalkDir(n.Dir, chown))
}

// running notes a daemon that has ended unasked. The caller holds n.life.
func (n *Node) running() bool {
	if p := n.process; p != nil && p.ended() {
		n.process = nil
		n.crashes = append(n.crashes,
			fmt.Errorf("the daemon of %s ended by itself (%v):\n%s", n.Name, p.cmd.ProcessState, lastLines(n.Log(), 60)))
	}
	return n.process != nil
}

func (n *Node) errStopped() error { return fmt.Errorf("the daemon of %s does not run", n.Name) }

// end signals the daemon and waits for it. The caller holds n.life.
func (n *Node) end(signal syscall.Signal) error {
	if !n.running() {
		return n.errStopped()
	}
	_, _ = n.usage() // notes the peak while it can be read
	p := n.process
	n.process = nil
	_ = p.cmd.Process.Signal(signal) // it may just have ended
	overdue := time.AfterFunc(patience, func() { _ = p.cmd.Process.Kill() })
	defer overdue.Stop()
	<-p.done
	if p.err != nil && signal != syscall.SIGKILL && n.mesh.cfg.Daemon != FixedRoute {
		return fmt.Errorf("the daemon of %s did not stop cleanly (%w): %s", n.Name, p.err, lastLines(n.Log(), 3))
	}
	return nil
}

// Stop ends the daemon with SIGTERM, and fails unless it exits with status 0.
func (n *Node) Stop() error {
	n.life.Lock()
	defer n.life.Unlock()
	return n.end(syscall.SIGTERM)
}

// Kill cuts the node's power: its interfaces go down, so that neither daemon nor
// kernel says goodbye or goes on forwarding, and its daemon is killed.
func (n *Node) Kill() error {
	n.life.Lock()
	defer n.life.Unlock()
	if !n.running() {
		return n.errStopped()
	}
	n.onCables(netlink.LinkSetDown)
	n.radioDown = n.onRadio(netlink.LinkSetDown) == nil // it may be unplugged
	n.mesh.air.SetPower(n.index, !n.radioDown)
	return n.end(syscall.SIGKILL)
}

// Restart is Kill, if the daemon runs, and Start.
func (n *Node) Restart(ctx context.Context) error {
	_ = n.Kill() // fails only if there is nothing to kill
	return n.Start(ctx)
}

// Signal sends the daemon a signal that does not end it, such as SIGHUP.
func (n *Node) Signal(signal os.Signal) error {
	n.life.Lock()
	defer n.life.Unlock()
	if !n.running() {
		return n.errStopped()
	}
	return n.process.cmd.Process.Signal(signal)
}

func (n *Node) close() error {
	n.life.Lock()
	defer n.life.Unlock()
	_ = n.end(syscall.SIGKILL) // fails only if there is nothing to kill
	crashes := n.crashes
	n.crashes = nil
	return errors.Join(crashes...)
}

func (n *Node) logFile() string { return filepath.Join(n.Dir, "log") }

// Log returns all that the node's daemons have printed.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.logFile()) // there is none before the first start
	return string(text)
}
