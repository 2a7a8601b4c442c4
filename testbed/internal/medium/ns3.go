package medium

import (
	"bufio"
	"bytes"
	"context"
	"embed"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/dot11"
	"terminode/internal/lab/ns3"
	"terminode/internal/wire"
)

//go:embed ns3-air
var ns3Source embed.FS

var ns3Air = ns3.Program{Name: "ns3-air", Source: ns3Source, Modules: []string{"wifi", "propagation", "mobility", "network", "core"}}

// reportInterval is how often ns3-air tells what has happened.
const reportInterval = 10 * time.Millisecond

// NS3Config is what stays the same while ns-3 runs.
type NS3Config struct {
	Standard  *dot11.Standard
	Broadcast dot11.Rate
	Seed      uint64
	IDs       []wire.ID
	// Range returns the metres at which a link's signal is 4 dB over the noise, or 0 for a wall.
	Range func(from, to int) float64
}

// NS3 is ns-3's 802.11 in real time. The program in ns3-air reads and writes
// the TAP devices itself, and its source describes how to talk to it.
type NS3 struct {
	*ledger
	cmd     *exec.Cmd
	control *os.File
	stderr  bytes.Buffer
	running chan struct{}
	ended   chan struct{}

	mu   sync.Mutex
	taps []int // our copies, which let Close remove the interfaces side by side
}

// NewNS3 starts a medium with all stations unplugged. ctx limits the start, which may include a build.
func NewNS3(ctx context.Context, cfg NS3Config) (*NS3, error) {
	program, err := ns3Air.Build(ctx)
	if err != nil {
		return nil, err
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("make a socket for ns-3: %w", err)
	}
	theirs := os.NewFile(uintptr(pair[1]), "control")
	defer theirs.Close()
	m := &NS3{
		ledger: newLedger(len(cfg.IDs)), cmd: exec.Command(program), control: os.NewFile(uintptr(pair[0]), "control"),
		running: make(chan struct{}), ended: make(chan struct{}),
	}
	m.cmd.Stdin, m.cmd.Stderr, m.cmd.ExtraFiles = cfg.world(), &m.stderr, []*os.File{theirs}
	m.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of reach of the terminal's Ctrl-C
	reports, err := m.cmd.StdoutPipe()
	if err == nil {
		err = m.cmd.Start()
	}
	if err != nil {
		m.control.Close()
		return nil, fmt.Errorf("start ns-3: %w", err)
	}
	go m.follow(bufio.NewReaderSize(reports, 1<<16))
	select {
	case <-m.running:
		return m, nil
	case <-m.ended:
		return nil, fmt.Errorf("%s did not start: %w", program, m.Close())
	}
}

func (cfg *NS3Config) world() io.Reader {
	var text bytes.Buffer
	fmt.Fprintln(&text, cfg.Standard.Name, ns3.Mode(cfg.Standard, cfg.Broadcast), cfg.Seed, len(cfg.IDs))
	for from, id := range cfg.IDs {
		fmt.Fprint(&text, net.HardwareAddr(id[:]))
		for to := range cfg.IDs {
			fmt.Fprint(&text, " ", cfg.Range(from, to))
		}
		fmt.Fprintln(&text)
	}
	return &text
}

// follow enters the program's reports in the ledger, until it ends.
func (m *NS3) follow(reports *bufio.Reader) {
	defer close(m.ended)
	started := sync.OnceFunc(func() { close(m.running) })
	for m.readReport(reports) == nil {
		started()
	}
}

func (m *NS3) readReport(r *bufio.Reader) error {
	var report struct {
		Airtime, Lag     time.Duration
		UnixNano, Frames int64
	}
	if err := binary.Read(r, binary.NativeEndian, &report); err != nil {
		return err
	}
	m.setAirtime(report.Airtime)
	// ns-3 has a real-time priority, and keeps pace even while it starves the daemons. This reader starves with them.
	m.late(max(report.Lag, time.Since(time.Unix(0, report.UnixNano))), reportInterval)
	for range report.Frames {
		var frame struct {
			UnixNano    int64
			Radio, Size uint32
		}
		if err := binary.Read(r, binary.NativeEndian, &frame); err != nil {
			return err
		}
		content, err := r.Peek(int(frame.Size))
		if err != nil {
			return err
		}
		m.note(time.Unix(0, frame.UnixNano), int(frame.Radio), content)
		_, _ = r.Discard(len(content)) // they are in the buffer
	}
	return nil
}

// command fails only if the program has ended, which Close reports.
func (m *NS3) command(words ...any) { _, _ = fmt.Fprintln(m.control, words...) }

// Plug implements Medium.
func (m *NS3) Plug(i int, name string) error {
	tap, err := openTAP(name)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.taps = append(m.taps, tap)
	if err := unix.Sendmsg(int(m.control.Fd()), fmt.Append(nil, "plug ", i), unix.UnixRights(tap), nil, unix.MSG_NOSIGNAL); err != nil {
		return fmt.Errorf("hand %s to ns-3: %w", name, err)
	}
	return nil
}

// SetPower implements Medium. A radio that is off acknowledges nothing, and forgets its queue.
func (m *NS3) SetPower(i int, on bool) { m.command("power", i, on) }

// SetMotion implements Medium.
func (m *NS3) SetMotion(i int, c Motion) {
	m.command("move", i, c.At.X, c.At.Y, c.Velocity.X, c.Velocity.Y)
}

// SetFault implements Medium. A fault strikes after the radio has acknowledged the frame.
func (m *NS3) SetFault(from, to int, f Fault) {
	m.command("fault", from, to, f.UnicastLoss, f.BroadcastLoss, f.MaxFrame, f.BroadcastDelay.Nanoseconds())
}

// Transmit implements Medium.
func (m *NS3) Transmit(i int, frame []byte) {
	_, _ = fmt.Fprintf(m.control, "send %d %s", i, frame) // fails as a command does
}

// Close implements Medium, and reports a program that had ended unasked.
func (m *NS3) Close() error {
	m.control.Close()
	<-m.ended
	err := m.cmd.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	var closing sync.WaitGroup
	for _, tap := range m.taps {
		closing.Go(func() { unix.Close(tap) })
	}
	closing.Wait()
	m.taps = nil
	if err != nil {
		return fmt.Errorf("ns-3 ended by itself (%w): %s", err, bytes.TrimSpace(m.stderr.Bytes()))
	}
	return nil
}
