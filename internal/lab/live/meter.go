package live

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/testbed"
)

// The keys of a result's Medium.
const (
	lagP99   = "lag_ms_p99"
	lagWorst = "lag_ms_max"
)

// Spoiled says why a daemon's result with these Medium counts is not to be trusted, or returns "".
func Spoiled(daemon testbed.Daemon, medium figures.Count) string {
	// terminoded takes a next hop for dead after some tens of milliseconds. The
	// shortest timer of a peer is babeld's hello at 250 ms.
	tolerable := uint64(20)
	if cmp.Or(daemon, testbed.Terminoded) != testbed.Terminoded {
		tolerable = 60
	}
	if medium[lagP99] <= tolerable {
		return ""
	}
	return fmt.Sprintf("the machine did not keep up: for 1%% of the time the medium ran %d ms late or more, at worst %d ms",
		medium[lagP99], medium[lagWorst])
}

// A meter reads what the daemons count and take of the machine.
type meter struct {
	*Run
	readings      []reading
	idleCPU       float64
	p99, worstLag time.Duration
	airtime       time.Duration // while traffic ran
}

// A reading is a node's counters when traffic started, or zero after a restart.
type reading struct {
	sync.Mutex
	open bool // traffic runs
	base status.Counters
}

func newMeter(r *Run) *meter { return &meter{Run: r, readings: make([]reading, len(r.w.Nodes))} }

func (m *meter) run(ctx context.Context) error {
	s := m.w.Scenario
	m.until(ctx, s.Settled())
	m.Mesh.Lag()
	settled := m.Mesh.Airtime()
	from, before := m.now(), m.cpu()
	m.until(ctx, s.Start())
	started, wired := m.Mesh.Airtime(), m.wired()
	for i, after := range m.cpu() {
		m.idleCPU = max(m.idleCPU, 100*float64(after-before[i])/float64(m.now()-from))
	}
	m.readAll(ctx, true)
	m.until(ctx, s.Stop())
	m.airtime = m.Mesh.Airtime() - started
	m.tally.Airtime(started-settled, s.Settled())
	m.tally.Airtime(m.airtime, s.Start())
	m.tally.Wired(m.wired()-wired, s.Start())
	m.p99, m.worstLag = m.Mesh.Lag()
	m.readAll(ctx, false)
	return nil
}

func (m *meter) wired() (frames int64) {
	for _, c := range m.Mesh.Cables {
		frames += int64(c.Frames())
	}
	return frames
}

func (m *meter) cpu() []time.Duration {
	times := make([]time.Duration, len(m.Mesh.Nodes))
	for i, node := range m.Mesh.Nodes {
		usage, _ := node.Usage() // a dead node takes none
		times[i] = usage.CPU
	}
	return times
}

func (m *meter) readAll(ctx context.Context, open bool) {
	for i := range m.readings {
		r := &m.readings[i]
		r.Lock()
		m.read(ctx, i)
		r.open = open
		r.Unlock()
	}
}

// lastReading keeps the counters of a daemon that kill is about to end.
func (m *meter) lastReading(ctx context.Context, i int, kill func() error) error {
	r := &m.readings[i]
	r.Lock()
	defer r.Unlock()
	m.read(ctx, i)
	r.base = status.Counters{}
	return kill()
}

func (m *meter) read(ctx context.Context, i int) {
	if !m.ours() {
		return
	}
	now, err := control.Client{Path: m.Mesh.Nodes[i].Socket}.Status(ctx)
	if err != nil {
		return // the node is off; the mesh reports a crash when it closes
	}
	r := &m.readings[i]
	counters := numbered(now.Counters)
	if r.open {
		m.tally.Count(r.base, counters)
	}
	r.base = counters
}

// numbered returns those of a daemon's counters that a tally sums up.
func numbered(named control.Counters) (c status.Counters) {
	fill(c.FramesSent[:], named.FramesSent)
	fill(c.BytesSent[:], named.BytesSent)
	fill(c.Forwarded[:], named.Forwarded)
	fill(c.Drops[:], named.Drops)
	for method := range c.Discoveries {
		fill(c.Discoveries[method][:], named.Discoveries[status.Method(method)])
	}
	return c
}

func fill[K ~uint8](counts []uint64, named map[K]uint64) {
	for i := range counts {
		counts[i] = named[K(i)]
	}
}

func (m *meter) report(r *figures.Result) {
	for _, node := range m.Mesh.Nodes {
		usage, _ := node.Usage() // has the peak of a dead node too
		r.Values[scenario.RSS] = max(r.Values[scenario.RSS], float64(usage.PeakRSS)/(1<<20))
	}
	if m.w.Scenario.Start() > 0 {
		r.Values[scenario.IdleCPU] = m.idleCPU
	}
	// The bridge is in the kernel and does not lag, and a speed test fills the cores on purpose.
	if m.w.Scenario.Radio.Model != scenario.Bridge {
		r.Medium = figures.Count{lagP99: uint64(m.p99.Milliseconds()), lagWorst: uint64(m.worstLag.Milliseconds())}
		r.Medium.Add(figures.AirtimeCount, uint64(m.airtime.Milliseconds()))
	}
}
