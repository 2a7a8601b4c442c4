package tiles

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/base/textfile"
)

// maxVisited bounds each walk through a folder, which may hold millions of files.
const maxVisited = 256

// tilePath matches a tile's path below the folder of its zoom, and captures the ending.
var tilePath = regexp.MustCompile(`^\d+/\d+((?:\.\w+)*)$`)

// sidecars are the endings of files that lie beside tiles.
var sidecars = []string{".kml", ".xml"}

type folder struct {
	path    string
	endings []string // that its tiles may have
}

func openFolder(path string) (store, contents, error) {
	var c contents
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, c, unreadable(err)
	}
	f := &folder{path, []string{".png", ".jpg", ".jpeg", ".webp"}}
	for _, e := range entries {
		zoom, err := strconv.ParseUint(e.Name(), 10, 8)
		if err != nil || zoom > maxZoom {
			continue
		}
		if err := f.sample(&c, uint8(zoom)); err != nil {
			return nil, c, err
		}
	}
	if len(c.zooms) == 0 {
		return nil, c, errors.New("holds no tiles in a folder named for a zoom; name the one that has Z/X/Y.png in it")
	}
	err = f.describe(&c)
	return f, c, err
}

// sample adds a zoom's first tile, if it has one.
func (f *folder) sample(c *contents, zoom uint8) error {
	dir := filepath.Join(f.path, strconv.Itoa(int(zoom)))
	for _, name := range firstNames(dir) {
		match := tilePath.FindStringSubmatch(name)
		if match == nil || slices.Contains(sidecars, filepath.Ext(name)) {
			continue
		}
		if isVector(strings.TrimPrefix(filepath.Ext(name), ".")) {
			return errVector
		}
		data, err := readTile(filepath.Join(dir, name))
		if errors.Is(err, ErrNoTile) {
			continue
		}
		if err != nil {
			return err
		}
		if !slices.Contains(f.endings, match[1]) {
			f.endings = append(f.endings, match[1])
		}
		c.zooms = append(c.zooms, zoom)
		c.samples = append(c.samples, data)
		if _, err := pictureOf(data); err == nil || len(c.samples) >= maxSamples {
			break
		}
	}
	return nil
}

// firstNames returns the first paths below a folder. It leaves out what cannot be listed.
func firstNames(dir string) (names []string) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, _ fs.DirEntry, _ error) error {
		names = append(names, name)
		if len(names) == maxVisited {
			return fs.SkipAll
		}
		return nil
	})
	return names
}

// describe reads the files that tools write beside the tiles. Each is optional.
func (f *folder) describe(c *contents) error {
	text := func(name string) []byte {
		const longest = 1 << 20
		data, _ := textfile.Read(filepath.Join(f.path, name), longest)
		return data
	}
	var mbUtil struct {
		Attribution, Scheme string
		Bounds              json.RawMessage // text or a list
	}
	_ = json.Unmarshal(text("metadata.json"), &mbUtil)
	c.attribution = mbUtil.Attribution
	c.rows = rowHints{orderNamed(mbUtil.Scheme), middleOf(string(mbUtil.Bounds))}
	if credit := text("attribution.txt"); credit != nil {
		c.attribution = string(credit)
	}
	if resource := text("tilemapresource.xml"); resource != nil {
		return c.takeTileMap(resource)
	}
	return nil
}

// takeTileMap reads the Tile Map Service's description, which gdal2tiles writes unless it is given --xyz.
func (c *contents) takeTileMap(resource []byte) error {
	var tileMap struct {
		BoundingBox struct {
			West  string `xml:"minx,attr"`
			South string `xml:"miny,attr"`
			East  string `xml:"maxx,attr"`
			North string `xml:"maxy,attr"`
		}
		TileSets struct {
			Profile string `xml:"profile,attr"`
		}
	}
	decoder := xml.NewDecoder(bytes.NewReader(resource))
	decoder.Strict = false       // gdal2tiles does not escape the title
	_ = decoder.Decode(&tileMap) // that the file is there says the most
	if profile := tileMap.TileSets.Profile; strings.HasSuffix(profile, "geodetic") || profile == "raster" {
		return fmt.Errorf("holds tiles of the %s profile, not Web Mercator; export the map with gdal2tiles --profile mercator", profile)
	}
	box := tileMap.BoundingBox
	c.rows = rowHints{tms, middleOf(strings.Join([]string{box.West, box.South, box.East, box.North}, ","))}
	return nil
}

func (f *folder) read(_ context.Context, zoom uint8, column, row uint32) ([]byte, error) {
	for _, ending := range f.endings {
		data, err := readTile(fmt.Sprintf("%s/%d/%d/%d%s", f.path, zoom, column, row, ending))
		if !errors.Is(err, ErrNoTile) {
			return data, err
		}
	}
	return nil, ErrNoTile
}

func readTile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, ErrNoTile
	case err != nil:
		return nil, unreadable(err)
	case !info.Mode().IsRegular() || info.Size() == 0:
		return nil, ErrNoTile
	case info.Size() > maxTile:
		return nil, errTooLarge
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, unreadable(err)
	}
	return data, nil
}

func (*folder) Close() error { return nil }
