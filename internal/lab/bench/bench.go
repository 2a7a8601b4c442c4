// Package bench measures terminoded beside its peers with real daemons, and checks its targets.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/lab/world"
	"terminode/testbed"
)

// nodesPerJob is the size of a peer's mesh that keeps most of a core busy.
const nodesPerJob = 50

// A Plan says what to measure. Empty lists mean all.
type Plan struct {
	Rows    []string // names, or patterns such as wifi-*
	Daemons []testbed.Daemon
	Seeds   int
	// OtherSeeds limits the seeds of the peers that most targets do not name. Zero is all on ns-3, and else one.
	OtherSeeds int
	// Settings change every scenario, to shorten it or to try another radio.
	Settings []scenario.Setting
	Jobs     int
	Graph    string // the file of a real network, without which its row is left out
	Binary   string // terminoded's
}

// A key names one run.
type key struct {
	Row    string         `json:"row"`
	Daemon testbed.Daemon `json:"daemon"`
	Seed   int            `json:"seed"`
	Set    string         `json:"set,omitempty"`   // the plan's Settings
	Graph  string         `json:"graph,omitempty"` // the plan's, in the row that plays it
}

func (k key) String() string { return fmt.Sprintf("%s, %s, seed %d", k.Row, k.Daemon, k.Seed) }

// Check finds names that do not exist.
func (p *Plan) Check() error {
	for _, name := range p.Rows {
		if !slices.ContainsFunc(Rows(), func(row string) bool { return matches(name, row) }) {
			return fmt.Errorf("there is no row %q; they are %s", name, strings.Join(Rows(), ", "))
		}
	}
	if slices.Contains(p.Rows, graphRow) && p.Graph == "" {
		return errors.New("the row graph needs --graph, the file of a real network")
	}
	for _, d := range p.Daemons {
		if err := d.Check(); err != nil {
			return err
		}
	}
	if min(p.Seeds, p.OtherSeeds+1, p.Jobs) < 1 {
		return errors.New("--seeds, --other-seeds and --jobs must be at least 1")
	}
	for _, k := range p.missing(&Results{}) {
		if k.Seed == 1 {
			if _, err := k.world(p.Settings...); err != nil {
				return err
			}
		}
	}
	return nil
}

func findRow(name string) *row {
	if i := slices.Index(Rows(), name); i >= 0 {
		return &rows[i]
	}
	return nil
}

func picked[T comparable](list []T, v T) bool { return len(list) == 0 || slices.Contains(list, v) }

func matches(pattern, name string) bool {
	ok, _ := path.Match(pattern, name) // a broken pattern matches nothing
	return ok
}

func (p *Plan) has(r *row) bool {
	if r.name == graphRow && p.Graph == "" {
		return false
	}
	return len(p.Rows) == 0 || slices.ContainsFunc(p.Rows, func(pattern string) bool { return matches(pattern, r.name) })
}

func (p *Plan) seeds(r *row, d testbed.Daemon) int {
	switch {
	case r.oneSeed:
		return 1
	case d == testbed.Terminoded || d == testbed.Babeld1s || d == testbed.FixedRoute || r.ns3 && p.OtherSeeds == 0:
		return p.Seeds
	}
	return min(p.Seeds, max(1, p.OtherSeeds))
}

// cell returns the runs behind one daemon's figures in a row.
func (p *Plan) cell(r *row, d testbed.Daemon) (keys []key) {
	if !p.has(r) || !picked(p.Daemons, d) || !slices.Contains(r.daemons, d) {
		return nil
	}
	name, set := r.name, strings.Trim(fmt.Sprint(p.Settings), "[]")
	if d != testbed.Terminoded {
		name = cmp.Or(r.peersAs, name)
	}
	graph := ""
	if name == graphRow {
		graph = p.Graph
	}
	for seed := range p.seeds(r, d) {
		keys = append(keys, key{name, d, seed + 1, set, graph})
	}
	return keys
}

// missing returns the runs that results lack. Going seed by seed mixes heavy
// daemons with light ones, and gives them all the same machine.
func (p *Plan) missing(results *Results) (keys []key) {
	for i := range rows {
		for _, d := range columns {
			for _, k := range p.cell(&rows[i], d) {
				if run, ok := results.runs[k]; (!ok || run.spoiled() != "") && !slices.Contains(keys, k) {
					keys = append(keys, k)
				}
			}
		}
	}
	order := func(k key) int {
		if findRow(k.Row).alone {
			return 0
		}
		return k.Seed
	}
	slices.SortStableFunc(keys, func(a, b key) int { return cmp.Compare(order(a), order(b)) })
	return keys
}

func (k key) world(more ...scenario.Setting) (*world.World, error) {
	r := findRow(k.Row)
	name := cmp.Or(k.Graph, r.scenario, r.name)
	settings := slices.Concat(r.settings, more, []scenario.Setting{{Key: "seed", Value: strconv.Itoa(k.Seed)}})
	text, err := scenarios.ReadFile(name + ".toml")
	source := &scenario.Source{Path: name, Text: text}
	if err != nil {
		if source, err = scenario.Open(name); err != nil {
			return nil, err
		}
	}
	s, err := source.Scenario(settings...)
	if err != nil {
		return nil, err
	}
	return world.New(s)
}

// weight is a run's load in nodes. A peer's chatter takes about three times the CPU of
// terminoded's, and babeld's fastest hellos twice that again. ns-3 and the simulator need a core to themselves.
func (k key) weight(nodes int) int64 {
	if r := findRow(k.Row); r.ns3 || r.simulated {
		return nodesPerJob
	}
	switch k.Daemon {
	case testbed.Terminoded:
		return int64(nodes+2) / 3
	case testbed.Babeld250ms:
		return 2 * int64(nodes)
	default:
		return int64(nodes)
	}
}

// Run makes the runs that results lack, and says on log how it goes.
func (p *Plan) Run(ctx context.Context, results *Results, log io.Writer) error {
	keys := p.missing(results)
	room := int64(p.Jobs) * nodesPerJob
	machine := semaphore.NewWeighted(room)
	group, running := errgroup.WithContext(ctx)
	var mu sync.Mutex
	done, began := 0, time.Now()
	for _, k := range keys {
		w, err := k.world(p.Settings...)
		if err != nil {
			group.Go(func() error { return err })
			break
		}
		weight := min(k.weight(len(w.Nodes)), room)
		if findRow(k.Row).alone {
			weight = room
		}
		if machine.Acquire(running, weight) != nil {
			break
		}
		started := make(chan struct{})
		group.Go(func() error {
			defer machine.Release(weight)
			r, err := p.play(running, k, w, started)
			if err != nil {
				return fmt.Errorf("%v: %w", k, err)
			}
			mu.Lock()
			defer mu.Unlock()
			done++
			made := run{k, r.Values, r.Drops, r.Medium}
			fmt.Fprintf(log, "%5s  %d/%d  %v  %s\n", time.Since(began).Round(time.Second), done, len(keys), k, made.spoiled())
			return results.add(made)
		})
		<-started // starting is what takes the cores, so meshes take turns at it
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

func (p *Plan) play(ctx context.Context, k key, w *world.World, started chan<- struct{}) (*figures.Result, error) {
	if findRow(k.Row).simulated {
		close(started)
		if k.Daemon == testbed.FixedRoute {
			return sim.RunFixedRoute(ctx, w, figures.NewTally(w))
		}
		return sim.Run(ctx, w, figures.NewTally(w))
	}
	opts := live.Options{Daemon: k.Daemon}
	if k.Daemon == testbed.Terminoded {
		opts.Binary = p.Binary
	}
	r, err := live.Start(ctx, w, opts)
	close(started)
	if err != nil {
		return nil, err
	}
	result, err := r.Play(ctx, figures.NewTally(w))
	return result, cmp.Or(r.Close(), err)
}
