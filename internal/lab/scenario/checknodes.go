package scenario

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// movementKeys lists the keys that each movement reads.
var movementKeys = [][]string{
	Line:     {"at", "spacing"},
	Grid:     {"at", "spacing"},
	Ring:     {"at", "spacing", "gap"},
	Scatter:  {"at", "width", "height"},
	Waypoint: {"at", "width", "height", "min-speed", "max-speed", "pause"},
	Towns:    {"min-speed", "max-speed", "pause", "stay"},
	GPX:      {"at", "file"},
	NS2:      {"at", "file"},
	Graph:    {"file", "spacing"},
}

// A name is also a host name and a part of a setting's key.
var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]{0,23}$`)

// idleKeys finds keys in the text that their group's movement would ignore.
func (c *checker) idleKeys() {
	for i := range c.s.Nodes {
		for _, name := range slices.Concat(movementKeys...) {
			if key := fmt.Sprintf("nodes.%d.%s", i, name); c.file.Has(key) {
				c.needEffect([]string{key})
			}
		}
	}
}

// needEffect fails if every one of some numbered keys is ignored by its group's movement.
func (c *checker) needEffect(keys []string) {
	var movement Movement
	for _, key := range keys {
		var i int
		var name string
		if _, err := fmt.Sscanf(key, "nodes.%d.%s", &i, &name); err != nil || i >= len(c.s.Nodes) {
			return
		}
		movement = c.s.Nodes[i].Movement
		if movement > Graph || slices.Contains(movementKeys[movement], name) || !slices.Contains(slices.Concat(movementKeys...), name) {
			return
		}
	}
	if len(keys) > 0 {
		c.fail(keys[0], "has no effect with movement = %q, which takes %s", movement, strings.Join(movementKeys[movement], ", "))
	}
}

func (c *checker) nodes() {
	c.members = map[string][]string{}
	total := 0
	for i := range c.s.Nodes {
		g, key := &c.s.Nodes[i], fmt.Sprintf("nodes.%d.", i)
		c.between(key+"count", float64(*g.Count), 0, MaxNodes)
		if total += *g.Count; total > MaxNodes {
			c.fail(key+"count", "brings the scenario to %d nodes, but the limit is %d", total, MaxNodes)
		}
		if c.err != nil {
			return
		}
		c.register(key+"name", g)
		c.between(key+"gps-error", g.GPSError, 0, maxDistance)
		c.during(key+"gps-wander", g.GPSWander, 0, MaxDuration)
		c.place(key+"at", g.At)
		c.movement(key, g)
	}
	if len(c.members[""]) == 0 {
		c.fail("nodes", "are missing; add a [[nodes]] table with a count")
	}
}

func (c *checker) register(key string, g *Group) {
	if !validName.MatchString(g.Name) {
		c.fail(key, "%q must start with a letter, and have at most 24 letters, digits and hyphens", g.Name)
	}
	claim := func(name string, members []string) {
		if _, taken := c.members[name]; taken {
			c.fail(key, "%q is taken; give each [[nodes]] a name of its own", name)
		}
		c.members[name] = members
	}
	members := c.s.Members(g)
	claim(g.Name, members)
	for i, name := range members {
		if name != g.Name {
			claim(name, members[i:i+1])
		}
	}
	c.members[""] = append(c.members[""], members...)
}

func (c *checker) movement(key string, g *Group) {
	if c.s.Radio.Model == Bridge && g.Movement > Scatter && g.Movement != Graph {
		c.fail(key+"movement", "%q moves, but the nodes of a bridge stand still", g.Movement)
	}
	switch g.Movement {
	case Line, Grid:
		if *g.Count > 1 {
			c.between(key+"spacing", g.Spacing, 0.01, maxDistance)
		}
	case Ring:
		c.between(key+"count", float64(*g.Count), 3, MaxNodes)
		c.between(key+"spacing", g.Spacing, 0.01, maxDistance)
		c.between(key+"gap", g.Gap, 0, float64(*g.Count-2)*g.Spacing)
	case Scatter, Waypoint:
		c.between(key+"width", g.Width, 1, maxDistance)
		c.between(key+"height", g.Height, 1, maxDistance)
	case Towns:
		c.between(key+"stay", float64(g.Stay), 1, 1_000_000)
		if len(c.s.Towns) == 0 {
			c.fail(key+"movement", `"towns" needs at least one [[towns]] table`)
		}
	case GPX, NS2:
		if *g.Count > len(g.Tracks) {
			c.fail(key+"count", "is %d, but %s has only %d tracks", *g.Count, g.File, len(g.Tracks))
		}
	case Graph:
		c.graph(key, g)
	default:
		c.fail(key+"movement", "must be one of %s", strings.Join(movementNames, ", "))
	}
	if g.Movement == Waypoint || g.Movement == Towns {
		c.speeds(key, g)
	}
}

func (c *checker) speeds(key string, g *Group) {
	c.between(key+"max-speed", g.MaxSpeed, 0, maxSpeed)
	c.during(key+"pause", g.Pause, 0, MaxDuration)
	switch {
	case g.MaxSpeed > 0:
		c.between(key+"min-speed", g.MinSpeed, 0, g.MaxSpeed)
	case !c.given(key + "max-speed"):
		c.fail(key+"max-speed", "is missing; give metres a second, or 0 for nodes that stand still")
	}
}
