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

// A host is to its router what the daemon is: its interfaces, TUN device, receiver and clock.
type host struct {
	router *router.Router // nil while the node is down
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
		if h.router == nil && s.now() < world.FixInterval && s.w.Nodes[index].Alive(s.now()) {
			h.boot()
		}
		if fix, ok := s.w.Fix(index, s.now()); ok && h.router != nil {
			h.router.SetFix(s.clock.Now(), fix)
			h.rearm()
		}
		receiver.After(world.FixInterval)
	})
	receiver.At(clock.Time(random.Int64N(int64(world.FixInterval))))
}

func (h *host) boot() {
	s := h.s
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
	h.router, h.read = r, status.Counters{}
	h.rearm()
}

func (h *host) kill() {
	h.readCounters()
	h.router = nil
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
// since ringing for nothing costs less than moving it each time.
func (h *host) rearm() { h.alarm.By(h.router.Deadline()) }

func (h *host) tick() {
	now := h.s.clock.Now()
	if h.router.Deadline() <= now {
		h.router.Tick(now)
	}
	h.alarm.At(max(h.router.Deadline(), now+1))
}

// send takes a packet from an application, which is lost while the node is down.
func (h *host) send(packet []byte) {
	if h.router != nil {
		h.router.Send(h.s.clock.Now(), packet)
		h.rearm()
	}
}

// Deliver implements router.Driver.
func (h *host) Deliver(packet []byte) {
	if h.s.deliverTCP(h.index, packet) {
		return
	}
	if d, ok := h.s.w.Identify(packet); ok && h.s.w.Flows[d.Flow].For(h.index) && h.s.intact(d, packet) {
		h.s.tally.Received(d, h.index, h.s.now())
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
