// Package demo shows real daemons routing round a lake, and round a relay that dies.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"terminode/internal/status"
	"terminode/testbed"
)

const (
	pingInterval = 50 * time.Millisecond
	// patience is how long the mesh gets for each step, so that the demo ends within a minute.
	patience = 15 * time.Second
)

type demo struct {
	out      io.Writer
	mesh     *testbed.Mesh
	from, to *testbed.Node
	dead     string
}

// Run plays the demo with a terminoded program. The caller must have called testbed.Isolate.
func Run(ctx context.Context, out io.Writer, terminoded string) (err error) {
	began, nodes := time.Now(), shore()
	d := &demo{out: out}
	d.say("Starting %d terminoded daemons round a lake. Each has its own network namespace,", len(nodes))
	d.say("an emulated GPS receiver and an emulated radio that reaches 250 m.")
	if d.mesh, err = testbed.Start(ctx, testbed.Config{Nodes: nodes, Binary: terminoded}); err != nil {
		return err
	}
	defer func() { err = cmp.Or(d.mesh.Close(), err) }()
	d.from, d.to = d.mesh.Nodes[0], d.mesh.Nodes[len(nodes)/2]

	if err := d.pingAcross(ctx); err != nil {
		return err
	}
	path, err := d.showPath(ctx, "2. The path, from \"terminoded trace\". No radio reaches across the water.")
	if err != nil {
		return err
	}
	if err := d.killRelay(ctx, path[len(path)/2]); err != nil {
		return err
	}
	if _, err := d.showPath(ctx, "4. The new path."); err != nil {
		return err
	}
	d.say("\nDone in %.0f s; nothing is left on this machine. Next, try: terminode-lab scenarios", time.Since(began).Seconds())
	return nil
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, format+"\n", args...) }

func ms(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (d *demo) pingAcross(ctx context.Context) error {
	d.say("\n1. %s pings %s (%s), %d m away on the far shore.\n", d.from.Name, d.to.Name, d.to.IPv4, 2*lakeHeight)
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	began := time.Now()
	if err := d.from.Reach(ctx, d.to.IPv4); err != nil {
		return err
	}
	d.say("   found %.1f s after the daemons started", time.Since(began).Seconds())
	for seq := range 3 {
		time.Sleep(time.Second) // ping's own pace
		if rtt, err := d.from.Ping(ctx, d.to.IPv4); err != nil {
			d.say("   ping %d: lost", seq+1)
		} else {
			d.say("   ping %d: answered in %.1f ms", seq+1, ms(rtt))
		}
	}
	return nil
}

// showPath returns the names of the nodes on the path.
func (d *demo) showPath(ctx context.Context, title string) (path []string, err error) {
	d.say("\n%s\n", title)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var trace status.Trace
	if err := d.from.Query(ctx, &trace, "trace", d.to.IPv4.String()); err != nil {
		return nil, err
	}
	if !trace.Reached {
		return nil, fmt.Errorf("the trace from %s to %s stopped short: %v", d.from.Name, d.to.Name, trace.Reason)
	}
	for _, hop := range trace.Hops {
		path = append(path, hop.Name)
	}
	fmt.Fprint(d.out, d.draw(path))
	table := tabwriter.NewWriter(d.out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\n   hop\tnode\tchosen as")
	for i, hop := range trace.Hops {
		if hop.Choice != nil {
			fmt.Fprintf(table, "   %d\t%s\t%s\n", i, hop.Name, reasons[*hop.Choice])
		}
	}
	return path, table.Flush()
}

var reasons = map[status.Choice]string{
	status.Local:    "local: the destination is within two hops",
	status.Greedy:   "greedy: closer to the destination",
	status.Anchor:   "anchor: closer to the next anchor",
	status.Recovery: "recovery: a way out of a dead end",
	status.Trail:    "trail: the way that earlier packets found",
}

// killRelay kills a node in the midst of a stream of pings, and shows what became of each.
func (d *demo) killRelay(ctx context.Context, name string) error {
	const before, after = 20, 40
	d.say("\n3. %s pings %s %d times a second, and the relay %s loses its power.\n", d.from.Name, d.to.Name, time.Second/pingInterval, name)
	relay := d.mesh.Nodes[slices.IndexFunc(d.mesh.Nodes, func(n *testbed.Node) bool { return n.Name == name })]
	answered := make([]time.Time, before+after)
	var died time.Time
	var killed error
	var pings sync.WaitGroup
	for i := range answered {
		if i == before {
			d.dead, died, killed = name, time.Now(), relay.Kill()
		}
		pings.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
			defer cancel()
			if _, err := d.from.Ping(ctx, d.to.IPv4); err == nil {
				answered[i] = time.Now()
			}
		})
		time.Sleep(pingInterval)
	}
	pings.Wait()
	marks := func(times []time.Time) string {
		var text strings.Builder
		for _, t := range times {
			text.WriteString(map[bool]string{false: "!", true: "."}[t.IsZero()])
		}
		return text.String()
	}
	d.say("   %s [%s dies] %s", marks(answered[:before]), name, marks(answered[before:]))

	arrivals := slices.DeleteFunc(answered[before:], time.Time.IsZero)
	lost := after - len(arrivals)
	if lost == after {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if err := d.from.Reach(ctx, d.to.IPv4); err != nil {
			return errors.Join(killed, err)
		}
		arrivals = append(arrivals, time.Now())
	}
	resumed := slices.MinFunc(arrivals, time.Time.Compare)
	d.say("   (! is an answer, . a loss.) Answers came again after %.0f ms; %d of %d were lost.", ms(resumed.Sub(died)), lost, after)
	return killed
}
