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
	f.describe(&c)
	if strings.HasSuffix(c.profile, "geodetic") || c.profile == "raster" {
		return nil, c, fmt.Errorf("holds tiles of the %s profile, not Web Mercator; export the map with gdal2tiles --profile mercator", c.profile)
	}
	return f, c, nil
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

// describe reads the files that tools write beside the tiles. Each is optional, so a faulty one only earns a warning.
func (f *folder) describe(c *contents) {
	const longest = 1 << 20
	for _, file := range []struct {
		name string
		take func([]byte) error
	}{{"metadata.json", c.takeMetadata}, {"attribution.txt", c.takeCredit}, {"tilemapresource.xml", c.takeTileMap}} {
		path := filepath.Join(f.path, file.name)
		text, err := textfile.Read(path, longest)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			c.warnings = append(c.warnings, err.Error())
			continue
		}
		if err := file.take(text); err != nil {
			c.warnings = append(c.warnings, fmt.Sprintf("%s: %v; mend or remove it", path, err))
		}
	}
}

// takeMetadata reads the description that mb-util writes. A field of the wrong type costs only itself.
func (c *contents) takeMetadata(text []byte) error {
	var metadata struct {
		Attribution, Scheme string
		Bounds              json.RawMessage // text or a list
	}
	err := json.Unmarshal(text, &metadata)
	c.attribution = metadata.Attribution
	c.rows = rowHints{orderNamed(metadata.Scheme), middleOf(string(metadata.Bounds))}
	mistyped, isMistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case isMistyped && mistyped.Field != "":
		return fmt.Errorf("its %s is not text", strings.ToLower(mistyped.Field))
	case isMistyped:
		return errors.New("it is not a JSON object")
	case err != nil:
		return fmt.Errorf("it is not JSON: %w", err)
	case metadata.Scheme != "" && c.rows.order == unknownOrder:
		return errors.New(`its scheme is neither "xyz" nor "tms"`)
	case !slices.Contains([]string{"", `""`, "null"}, string(metadata.Bounds)) && c.rows.middle == nil:
		return errors.New("its bounds are not west, south, east and north in degrees")
	}
	return nil
}

func (c *contents) takeCredit(text []byte) error {
	c.attribution = string(text)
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
	decoder.Strict = false // gdal2tiles does not escape the title
	err := decoder.Decode(&tileMap)
	c.profile = tileMap.TileSets.Profile
	box := tileMap.BoundingBox
	// That the file is there says TMS, even if the rest of it is faulty.
	c.rows = rowHints{tms, middleOf(strings.Join([]string{box.West, box.South, box.East, box.North}, ","))}
	if err != nil {
		return fmt.Errorf("it is not XML: %w", err)
	}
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
