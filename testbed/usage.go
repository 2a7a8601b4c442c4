package testbed

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Usage is what a daemon takes of the machine.
type Usage struct {
	PID     int
	RSS     int64 // resident bytes
	PeakRSS int64 // the most that any daemon of this node has had
	CPU     time.Duration
	Files   int // open file descriptors
}

// Usage measures the node's daemon. If that does not run, only PeakRSS is set beside the error.
func (n *Node) Usage() (Usage, error) {
	n.life.Lock()
	defer n.life.Unlock()
	return n.usage()
}

func (n *Node) usage() (Usage, error) {
	if !n.running() {
		return Usage{PeakRSS: n.peak}, n.errStopped()
	}
	pid := n.process.cmd.Process.Pid
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return Usage{PeakRSS: n.peak}, err
	}
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	if err != nil {
		return Usage{PeakRSS: n.peak}, err
	}
	n.peak = max(n.peak, statusBytes(string(status), "VmHWM"))

	// This is clock_getcpuclockid(3). /proc counts in ticks, too coarse for an idle daemon.
	const schedulerClock = 2
	var cpu unix.Timespec
	err = unix.ClockGettime(int32(^pid<<3|schedulerClock), &cpu)
	return Usage{pid, statusBytes(string(status), "VmRSS"), n.peak, time.Duration(cpu.Nano()), len(files)}, err
}

func statusBytes(status, key string) int64 {
	_, rest, _ := strings.Cut(status, "\n"+key+":")
	value, _, _ := strings.Cut(rest, "kB")
	kib, _ := strconv.ParseInt(strings.TrimSpace(value), 10, 64) // a dying process has no such line
	return kib << 10
}
