package scenario

import (
	"fmt"
	"path/filepath"

	"terminode/internal/base/geo"
	"terminode/internal/base/textfile"
	"terminode/internal/base/townmap"
	"terminode/internal/lab/track"
)

// readFiles reads the files that the scenario names. FromText is the map
// that its text names.
func (c *checker) readFiles(fromText string) {
	if r := &c.s.Routing; r.Map != "" {
		// A path from the command line starts at the working directory.
		if r.Map == fromText {
			r.Map = c.beside(r.Map)
		}
		var err error
		if c.s.townMap, err = townmap.Load(r.Map); err != nil {
			c.fail("routing.map", "cannot be used: %v", err)
		}
	}
	for i := range c.s.Nodes {
		g, key := &c.s.Nodes[i], fmt.Sprintf("nodes.%d.file", i)
		if g.Movement != GPX && g.Movement != NS2 || c.err != nil {
			continue
		}
		if g.File == "" {
			c.fail(key, "is missing; movement %q reads its tracks from a file", g.Movement)
		} else if err := c.readTracks(g); err != nil {
			c.fail(key, "cannot be used: %v", err)
		}
	}
}

// beside returns the path of a file that the scenario names.
func (c *checker) beside(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(c.dir, name)
}

func (c *checker) readTracks(g *Group) error {
	name := c.beside(g.File)
	text, err := textfile.Read(name, maxTrackSize)
	if err != nil {
		return err
	}
	if g.Movement == NS2 {
		g.Tracks, err = track.ParseNS2(name, text)
		return err
	}
	logs, err := track.ParseGPX(name, text)
	if err != nil {
		return err
	}
	if !c.s.Origin.given {
		c.s.Origin = Origin{logs[0][0].Point, true}
	}
	g.Tracks = track.Lay(logs, geo.NewPlane(c.s.Origin.Point))
	return nil
}
