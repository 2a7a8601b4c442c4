package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"terminode/internal/base/enum"
	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/wire"
)

// Routing holds the settings that a daemon's configuration and a scenario
// share. The zero value is the default.
type Routing struct {
	Forwarding wire.Mode
	Location   LocationService
	// Range is the radio range in metres that the paper modes assume. Zero means DefaultRange.
	Range float64

	Anchors   AnchorMethod
	Responder bool         // helps others with FAPD
	Map       *townmap.Map // for GMPD
	LocalMap  bool         // GMPD sees only the towns next to this node's

	Suppression Suppression
	// HomeArea is where virtual home regions lie. All nodes must agree on it.
	HomeArea geo.Area

	Experiment Experiment
}

// FollowsAnchors reports whether the mode can.
func (r *Routing) FollowsAnchors() bool {
	return r.Forwarding == wire.Auto || r.Forwarding == wire.Terminode
}

// CheckAnchors reports what is missing or in conflict in the settings for anchored paths.
func (r *Routing) CheckAnchors() error {
	switch {
	case r.Anchors != NoAnchors && !r.FollowsAnchors():
		return fmt.Errorf("forwarding %v cannot follow anchors: set anchors to off, or forwarding to auto or terminode", r.Forwarding)
	case r.Anchors == GMPD && (r.Map == nil || len(r.Map.Towns) == 0):
		return errors.New("gmpd needs a map: set map to a GeoJSON file of towns and highways, or anchors to fapd")
	}
	return nil
}

// CheckLocation reports what the location service lacks.
func (r *Routing) CheckLocation() error {
	if r.Location == HomeRegions && r.HomeArea == (geo.Area{}) {
		return errors.New(`home needs an area: set home-area to "LAT,LON to LAT,LON", the same on every node`)
	}
	return nil
}

// DefaultRange is the papers' radio range in metres.
const DefaultRange = 250

// An Experiment holds what only the papers' experiments and our ablations change.
type Experiment struct {
	// Without lists mechanisms to switch off.
	Without []Mechanism
	// HelloInterval replaces the paper modes' one second, and HelloHold their two.
	HelloInterval, HelloHold time.Duration
	// ContentionPeriod replaces CBF's T.
	ContentionPeriod time.Duration
}

// Uses reports whether a mechanism is on, as all are outside experiments. Modes ask when they are built.
func (e *Experiment) Uses(m Mechanism) bool { return !slices.Contains(e.Without, m) }

// A Mechanism is a part of a forwarding mode that an experiment can switch off.
type Mechanism uint8

// The mechanisms.
const (
	Recovery      Mechanism = iota // any way out of a dead end: perimeter mode or search
	Retries                        // confirming each hop and trying again (auto, cbf, lgf)
	RLF                            // Restricted Local Flooding (terminode)
	LinkQuality                    // ranking by measured delivery (auto)
	Prediction                     // moving nodes on by their velocity (auto)
	TwoHop                         // the two-hop finish (auto)
	Trails                         // remembering the way hop by hop (auto)
	Landmarks                      // remembering the way as anchors (auto)
	Estimates                      // guessing a position without a fix (auto)
	HelloPacing                    // slowing HELLOs at rest (auto)
	FloodPruning                   // skipping rebroadcasts that reach nobody new (auto)
	GroupRelays                    // choosing relays for groups and mending losses; without it they are flooded
	StreamMetrics                  // steering streams by what the rest of the way costs (auto)
)

var mechanismNames = enum.Names[Mechanism]{
	"recovery", "retries", "rlf", "link-quality", "prediction", "two-hop", "trails", "anchors",
	"estimates", "hello-pacing", "flood-pruning", "group-relays", "quotes",
}

// A LocationService is a way to find where a node is.
type LocationService uint8

// The location services.
const (
	Flooding LocationService = iota
	HomeRegions
)

var locationNames = enum.Names[LocationService]{"flood", "home"}

// An AnchorMethod is a way to find anchored paths.
type AnchorMethod uint8

// The anchor methods.
const (
	NoAnchors AnchorMethod = iota
	FAPD
	GMPD
)

var anchorNames = enum.Names[AnchorMethod]{"off", "fapd", "gmpd"}

// A Suppression is one of CBF's ways to keep all but one neighbour quiet.
type Suppression uint8

// The suppression schemes. The first is the default.
const (
	ActiveSelection Suppression = iota
	AreaSuppression
	BasicSuppression
)

var suppressionNames = enum.Names[Suppression]{"active", "area", "basic"}

func (m Mechanism) String() string { return mechanismNames.Of(m) }

// MarshalText returns the name.
func (m Mechanism) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads the name.
func (m *Mechanism) UnmarshalText(text []byte) error { return mechanismNames.Parse(text, m) }

func (l LocationService) String() string { return locationNames.Of(l) }

// MarshalText returns the name.
func (l LocationService) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText reads the name.
func (l *LocationService) UnmarshalText(text []byte) error { return locationNames.Parse(text, l) }

func (a AnchorMethod) String() string { return anchorNames.Of(a) }

// MarshalText returns the name.
func (a AnchorMethod) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads the name.
func (a *AnchorMethod) UnmarshalText(text []byte) error { return anchorNames.Parse(text, a) }

func (s Suppression) String() string { return suppressionNames.Of(s) }

// MarshalText returns the name.
func (s Suppression) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the name.
func (s *Suppression) UnmarshalText(text []byte) error { return suppressionNames.Parse(text, s) }
