package sim

import (
	"fmt"
	"io"
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/lab/air"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/world"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// roundLimit is how many frames or packets the daemon takes before it lets the router act.
	roundLimit = 64
	// hintEvery is how often the daemon asks a driver for its bit rates.
	hintEvery = 2 * time.Second
)

// A stack is what moves a host's packets: its router, or the kernel alone.
type stack interface {
	Send(now clock.Time, packet []byte)
	Receive(now clock.Time, in *link.Inbound) link.Verdict
	Deadline() clock.Time
}

// A host is to its router what the daemon is: its interfaces, TUN device, receiver and clock.
type host struct {
	stack  stack          // nil while the node is down
	router *router.Router // the same, but nil on a fixed route
	taken  int            // frames and packets in this round
	alarm  *clock.Timer
	s      *simulation
	index  int
	ports  []*port

	entropy io.Reader
	disk    store.Image
	save    *clock.Timer
	read    status.Counters // at the last reading
}

// init schedules the node's boot and its fixes. Each node has its own phase,
// or all would speak in the same microsecond.
func (h *host) init(s *simulation, index int) {
	random := s.w.Random("host", index)
	h.s, h.index, h.entropy = s, index, entropy(random)
	h.addPort(link.OneRadio(s.id(index), linkMTU)[0])
	h.disk = store.Image{}
	h.save = s.clock.NewTimer(func() { h.disk.Apply(h.router.Save(s.clock.Now())) })
	h.alarm = s.clock.NewTimer(h.tick)
	var receiver *clock.Timer
	receiver = s.clock.NewTimer(func() {
		if h.stack == nil && s.now() < world.FixInterval && s.w.Nodes[index].Alive(s.now()) {
			h.boot()
		}
		if fix, ok := s.w.Fix(index, s.now()); ok && h.router != nil {
			h.router.SetFix(s.clock.Now(), fix)
			h.rearm()
		}
		receiver.After(world.FixInterval)
	})
	receiver.At(clock.Time(random.Int64N(int64(world.FixInterval))))
	if s.w.Scenario.Radio.ReportedRate > 0 {
		s.at(time.Duration(random.Int64N(int64(hintEvery))), h.hintRates)
	}
}

func (h *host) hintRates() {
	s := h.s
	s.at(s.now()+hintEvery, h.hintRates)
	if h.router == nil {
		return
	}
	for _, to := range s.view.Near(h.index, s.now()) {
		if mbit := s.medium.Rate(h.index, int(to)); mbit > 0 {
			h.router.HintRate(s.clock.Now(), 0, wire.Addr(s.id(int(to))), mbit*s.w.Scenario.Radio.ReportedRate)
		}
	}
	h.rearm()
}

func (h *host) boot() {
	s := h.s
	if s.routes != nil {
		h.stack = kernel{h}
		return
	}
	cfg := router.Config{Config: s.w.Nodes[h.index].Config, Keys: s.keys, Entropy: h.entropy, State: h.disk}
	for _, p := range h.ports {
		cfg.Interfaces = append(cfg.Interfaces, p.Interface)
	}
	cfg.Aids = node.Aids{Overhear: s.w.Scenario.Aids.Overhear, Observe: h.observe}
	if s.w.Scenario.Aids.LocationAge.Duration > 0 {
		cfg.Aids.Oracle = h.locate
	}
	r, err := router.New(s.clock.Now(), cfg, h)
	if err != nil {
		s.err = fmt.Errorf("%s: node %s: %w", s.w.Scenario.Name, cfg.Name, err)
		return
	}
	h.stack, h.router, h.read = r, r, status.Counters{}
	h.rearm()
}

func (h *host) kill() {
	h.readCounters()
	h.stack, h.router = nil, nil
	h.alarm.Stop()
	h.save.Stop()
	h.s.medium.Flush(h.index)
}

func (h *host) readCounters() {
	if h.router == nil {
		return
	}
	counters := h.router.Counters()
	if h.s.measuring {
		h.s.tally.Count(h.read, counters)
	}
	h.read = counters
}

// rearm follows each call of the router. The alarm only ever moves earlier,
// since ringing for nothing costs less than moving it each time. It rings after
// all else that is due now, so frames that arrive together make one round.
func (h *host) rearm() { h.alarm.By(max(h.stack.Deadline(), h.s.clock.Now())) }

// took follows each frame or packet, and ends a round that is full.
func (h *host) took() {
	h.taken++
	if h.taken >= roundLimit && h.router != nil {
		h.tick()
	}
	h.rearm()
}

func (h *host) receive(in *link.Inbound) {
	h.stack.Receive(h.s.clock.Now(), in)
	h.took()
}

func (h *host) tick() {
	now := h.s.clock.Now()
	h.taken = 0
	if h.router.Deadline() <= now {
		h.router.Tick(now)
	}
	h.alarm.At(max(h.router.Deadline(), now+1))
}

// send takes a packet from an application, which is lost while the node is down.
func (h *host) send(packet []byte) {
	if h.stack != nil {
		h.stack.Send(h.s.clock.Now(), packet)
		h.took()
	}
}

// Listens implements router.Driver.
func (h *host) Listens(group netip.Addr) bool { return h.s.w.Listens(h.index, group) }

// Deliver implements router.Driver.
func (h *host) Deliver(packet []byte) {
	if h.s.deliverTCP(h.index, packet) {
		return
	}
	if d, ok := h.s.w.Identify(packet); ok && h.s.w.Flows[d.Flow].For(h.index) && h.s.intact(d, packet) {
		h.s.tally.ReceivedPart(d, world.Part(packet), parts(&h.s.w.Flows[d.Flow]), h.index, h.s.now())
	}
}

// saveDelay is how much of its state a node loses when it is killed.
const saveDelay = 2 * time.Second

// Notify implements router.Driver. A simulated node has a disk, but no log and no kernel routes.
func (h *host) Notify(e node.Event) {
	if e.Kind == node.StateChanged {
		h.save.Within(saveDelay)
	}
}

func (h *host) observe(step node.Step) {
	s := h.s
	d, ok := s.w.Identify(step.IP)
	here := figures.Spot{At: s.now(), Node: h.index, Hops: step.Hops}
	switch {
	case !ok || step.Source != s.id(s.w.Flows[d.Flow].From):
	case step.Dropped != drop.None:
		s.tally.Dropped(d, step.Dropped, here)
	case step.Arrived:
		s.tally.Took(d, step.Hops)
	default:
		next, known := s.w.Index(step.Next)
		if !known {
			next = air.Broadcast
		}
		s.tally.Hopped(d, figures.Hop{Spot: here, To: next, Choice: step.Choice})
	}
}

// locate is the papers' ideal location service: the node learns where another
// is once in each LocationAge, and uses that until the next time.
func (h *host) locate(addr netip.Addr) (id wire.ID, at geo.Point, age time.Duration, ok bool) {
	w, now := h.s.w, h.s.now()
	target, ok := w.Owner(addr)
	if !ok {
		return id, at, 0, false
	}
	const scatter = 1_618_033_989 // spreads the pairs' phases
	phase := time.Duration(h.index*len(w.Nodes)+target) * scatter
	age = min(now, (now+phase)%w.Scenario.Aids.LocationAge.Duration)
	fix, ok := w.Fix(target, now-age)
	return w.Nodes[target].ID, fix.Point, age, ok
}
