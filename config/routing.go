package config

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// Routing holds the settings that the daemon and the lab share. The zero value
// is the default. Each key has a flag of the same name.
type Routing struct {
	Forwarding  wire.Mode            `toml:"forwarding"`
	Range       float64              `toml:"range,omitempty"`
	Suppression node.Suppression     `toml:"cbf-suppression"`
	Anchors     node.AnchorMethod    `toml:"anchors"`
	Responder   bool                 `toml:"responder"`
	Map         string               `toml:"map,omitempty"`
	LocalMap    bool                 `toml:"local-map"`
	Location    node.LocationService `toml:"location"`
	HomeArea    Area                 `toml:"home-area,omitempty"`
	Experiment  Experiment           `toml:"experiment,omitempty"`
}

// Experiment holds what only the papers' experiments and our ablations change.
// Its flags are hidden, and it may change from one release to the next.
type Experiment struct {
	Without          []node.Mechanism `toml:"without,omitempty"`
	HelloInterval    time.Duration    `toml:"hello-interval,omitempty"`
	HelloHold        time.Duration    `toml:"hello-hold,omitempty"`
	ContentionPeriod time.Duration    `toml:"contention-period,omitempty"`
}

// AddFlags adds flags to fs that write to r.
func (r *Routing) AddFlags(fs *pflag.FlagSet) {
	fs.Var(text(&r.Forwarding), "forwarding", "forwarding `MODE`: auto, terminode, gpsr, lgf or cbf")
	fs.Float64Var(&r.Range, "range", r.Range, fmt.Sprintf("radio range in `METRES`, for all modes but auto (default %d)", node.DefaultRange))
	fs.Var(text(&r.Suppression), "cbf-suppression", "suppression `SCHEME` of cbf: basic, area or active")
	fs.Var(text(&r.Anchors), "anchors", "`METHOD` of finding anchored paths: off, fapd or gmpd")
	fs.BoolVar(&r.Responder, "responder", r.Responder, "help other nodes to find anchors with fapd")
	fs.StringVar(&r.Map, "map", r.Map, "GeoJSON `FILE` of towns and highways, for gmpd")
	fs.BoolVar(&r.LocalMap, "local-map", r.LocalMap, "use only the towns next to this node's own")
	fs.Var(text(&r.Location), "location", "location `SERVICE`: flood or home")
	fs.Var(text(&r.HomeArea), "home-area", "`AREA` of the home regions: \"LAT,LON to LAT,LON\", south-west first")

	e := &r.Experiment
	hidden := pflag.NewFlagSet("", pflag.ContinueOnError)
	hidden.Var(list(&e.Without), "without", "switch off a `MECHANISM`")
	hidden.DurationVar(&e.HelloInterval, "hello-interval", e.HelloInterval, "time between HELLOs in the paper modes")
	hidden.DurationVar(&e.HelloHold, "hello-hold", e.HelloHold, "time that a HELLO holds in the paper modes")
	hidden.DurationVar(&e.ContentionPeriod, "contention-period", e.ContentionPeriod, "the contention period of cbf")
	hidden.SortFlags = false
	hidden.VisitAll(func(f *pflag.Flag) { f.Hidden = true })
	fs.AddFlagSet(hidden)
}

// Override copies to r the routing flags that were given in fs.
func (r *Routing) Override(fs *pflag.FlagSet) error { return override(r.AddFlags, fs) }

// Args returns the flags that make a daemon route as r says.
func (r *Routing) Args() []string {
	defaults := flagsOf(new(Routing).AddFlags)
	var args []string
	flagsOf(r.AddFlags).VisitAll(func(f *pflag.Flag) {
		if value := f.Value.String(); value != defaults.Lookup(f.Name).Value.String() {
			args = append(args, "--"+f.Name+"="+value)
		}
	})
	return args
}

// Node returns r as the core takes it. Towns is the map that r.Map names, if any.
func (r *Routing) Node(towns *townmap.Map) node.Routing {
	return node.Routing{
		Forwarding:  r.Forwarding,
		Location:    r.Location,
		Range:       r.Range,
		Anchors:     r.Anchors,
		Responder:   r.Responder,
		Map:         towns,
		LocalMap:    r.LocalMap,
		Suppression: r.Suppression,
		HomeArea:    geo.Area(r.HomeArea),
		Experiment:  node.Experiment(r.Experiment),
	}
}

// A Problem is a setting that cannot be used.
type Problem struct {
	Key  string // as in the file, such as "experiment.hello-hold"
	Text string
}

func (p *Problem) Error() string { return p.Key + ": " + p.Text }

func problem(key, format string, args ...any) *Problem {
	return &Problem{key, fmt.Sprintf(format, args...)}
}

// Check returns the first value that is out of range, or nil. It does not ask
// for a map or a home area, which a scenario can supply by itself.
func (r *Routing) Check() *Problem {
	const maxRange = 100_000
	if r.Range != 0 && !(r.Range >= 1 && r.Range <= maxRange) {
		return problem("range", "%v is not between 1 and %d metres", r.Range, maxRange)
	}
	e := r.Experiment
	for i, d := range []time.Duration{e.HelloInterval, e.HelloHold, e.ContentionPeriod} {
		if d != 0 && (d < 100*time.Microsecond || d > time.Hour) {
			return problem("experiment."+[]string{"hello-interval", "hello-hold", "contention-period"}[i], "%v is not between 100µs and 1h", d)
		}
	}
	return unknownName(r.AddFlags)
}

// unknownName finds an enumeration with a value of a later release, which they all read for the sake of JSON.
func unknownName(add func(*pflag.FlagSet)) (found *Problem) {
	flagsOf(add).VisitAll(func(f *pflag.Flag) {
		if f.Value.Type() != "string" && strings.Contains(f.Value.String(), "unknown_") {
			found = problem(keyOf(f), "this release does not know %s", f.Value)
		}
	})
	return found
}

func keyOf(f *pflag.Flag) string {
	if f.Hidden {
		return "experiment." + f.Name
	}
	return f.Name
}
