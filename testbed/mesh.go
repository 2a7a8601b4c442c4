package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
	"terminode/testbed/internal/medium"
	"terminode/testbed/internal/sandbox"
)

var lausanne = LatLon{46.5191, 6.5668}

// startsAtOnce keeps a large mesh from starving the daemons that already run.
const startsAtOnce = 8

// A Mesh is a running testbed. Its methods and those of its nodes may be called concurrently.
type Mesh struct {
	Nodes  []*Node
	Cables []*Cable

	cfg    Config
	kind   kind
	dir    string
	plane  geo.Plane
	air    medium.Medium
	bridge *medium.Bridge

	mu   sync.Mutex
	undo []func() error
}

// Start builds a mesh and returns once its daemons run. They may not have found
// each other yet: see [Host.Reach]. ctx limits the start, not the mesh's life.
// Tests use [New].
func Start(ctx context.Context, cfg Config) (*Mesh, error) {
	if !sandbox.Entered() {
		return nil, errNotIsolated
	}
	if len(cfg.Nodes) == 0 || len(cfg.Nodes) > MaxNodes {
		return nil, fmt.Errorf("a testbed holds 1 to %d nodes, not %d", MaxNodes, len(cfg.Nodes))
	}
	if cfg.Bridge != nil {
		if err := cfg.Bridge.check(); err != nil {
			return nil, err
		}
	}
	if cfg.Radio == nil {
		cfg.Radio = Disk(250)
	}
	m := &Mesh{cfg: cfg}
	for _, step := range []func() error{m.prepare, func() error { return m.buildMedium(ctx) }, m.buildNodes, m.buildCables} {
		if err := step(); err != nil {
			return nil, errors.Join(err, m.Close())
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(startsAtOnce)
	for _, node := range m.Nodes {
		if !node.cfg.Off {
			group.Go(func() error { return node.Start(ctx) })
		}
	}
	if err := group.Wait(); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *Mesh) prepare() error {
	origin := cmp.Or(m.cfg.Origin, &lausanne)
	point, err := geo.FromDegrees(origin.Lat, origin.Lon)
	if err != nil {
		return fmt.Errorf("the origin: %w", err)
	}
	m.plane = geo.NewPlane(point)
	if m.dir, err = scratchDir("mesh"); err != nil {
		return err
	}
	m.atClose(func() error { return os.RemoveAll(m.dir) })
	m.kind, err = newKind(m.cfg)
	return err
}

// scratchDir returns a new folder that daemons can enter whoever they run as.
func scratchDir(prefix string) (string, error) {
	dir, err := os.MkdirTemp("", prefix)
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

// nodeID returns 02:00:00:00:00:01 for the first node.
func nodeID(i int) wire.ID { return wire.ID{0: 0x02, 4: byte((i + 1) >> 8), 5: byte(i + 1)} }

func nodeIPv4(i int) netip.Addr {
	id := nodeID(i)
	return netip.AddrFrom4([4]byte{10, 77, id[4], id[5]})
}

func (m *Mesh) buildMedium(ctx context.Context) (err error) {
	ids := make([]wire.ID, len(m.cfg.Nodes))
	for i := range ids {
		ids[i] = nodeID(i)
	}
	if m.cfg.NS3 == nil {
		m.air, err = medium.NewAir(ids, medium.Chance(m.cfg.Radio), m.cfg.Seed)
	} else {
		m.air, err = m.startNS3(ctx, ids)
	}
	if err != nil {
		return err
	}
	m.atClose(m.air.Close)
	switch {
	case m.cfg.Bridge != nil && m.cfg.Pcap != "":
		return errors.New("frames on a kernel bridge cannot be captured: leave out the pcap file")
	case m.cfg.Bridge != nil:
		if m.bridge, err = medium.NewBridge(); err == nil {
			m.atClose(m.bridge.Close)
		}
	case m.cfg.Pcap != "":
		err = m.capture(m.cfg.Pcap)
	}
	return err
}

func (m *Mesh) buildNodes() error {
	for i, cfg := range m.cfg.Nodes {
		node, err := m.newNode(i, cfg)
		if err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
		m.Nodes = append(m.Nodes, node)
	}
	ctx, stop := context.WithCancel(context.Background())
	var receivers sync.WaitGroup
	for i, node := range m.Nodes {
		phase := fixInterval * time.Duration(i) / time.Duration(len(m.Nodes))
		receivers.Go(func() { node.reportFixes(ctx, phase) })
	}
	m.atClose(func() error {
		stop()
		receivers.Wait()
		return nil
	})
	return nil
}

func (m *Mesh) atClose(f func() error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.undo = append(m.undo, f)
}

// Close ends the daemons and removes the mesh. It reports every daemon that had ended unasked.
func (m *Mesh) Close() error {
	errs := make([]error, len(m.Nodes))
	var ended sync.WaitGroup
	for i, node := range m.Nodes {
		ended.Go(func() { errs[i] = node.close() })
	}
	ended.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, undo := range slices.Backward(m.undo) {
		errs = append(errs, undo())
	}
	m.undo = nil
	return errors.Join(errs...)
}

// LatLon returns where on Earth a point lies.
func (m *Mesh) LatLon(p Point) LatLon {
	lat, lon := m.plane.Point(geo.Vec(p)).Degrees()
	return LatLon{lat, lon}
}
