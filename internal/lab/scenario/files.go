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
		if g.Movement == Graph && c.err == nil {
			c.readGraph(key, g)
		}
		if g.Movement != GPX && g.Movement != NS2 || c.err != nil {
			continue
		}
		file := trackFile{c.beside(g.File), g.Movement}
		if g.File == "" {
			c.fail(key, "is missing; movement %q reads its tracks from a file", g.Movement)
		} else if c.trackFiles[file] == nil {
			tracks, err := c.readTracks(file)
			if err != nil {
				c.fail(key, "cannot be used: %v", err)
			}
			c.trackFiles[file] = tracks
			c.nearOrigin(key, tracks)
		}
		g.Tracks = c.trackFiles[file]
	}
}

// beside returns the path of a file that the scenario names.
func (c *checker) beside(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(c.dir, name)
}

// A trackFile is read once, however many groups name it.
type trackFile struct {
	path   string
	format Movement
}

func (c *checker) readTracks(file trackFile) ([]track.Track, error) {
	text, err := textfile.Read(file.path, maxTrackSize)
	if err != nil {
		return nil, err
	}
	if file.format == NS2 {
		return track.ParseNS2(file.path, text)
	}
	logs, err := track.ParseGPX(file.path, text)
	if err != nil {
		return nil, err
	}
	if !c.s.Origin.given {
		c.s.Origin = Origin{logs[0][0].Point, true}
	}
	return track.Lay(logs, geo.NewPlane(c.s.Origin.Point)), nil
}

func (c *checker) nearOrigin(key string, tracks []track.Track) {
	for _, tr := range tracks {
		for _, p := range tr {
			if !(p.Pos.Len() <= 2*maxDistance) {
				c.fail(key, "has a point %.0f km from the origin, but the limit is %d km", p.Pos.Len()/1000, 2*maxDistance/1000)
			}
		}
	}
}
