// Package tiles reads the map's background: an MBTiles file, or a folder of Z/X/Y pictures.
package tiles

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"html"
	"io/fs"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
)

const (
	maxZoom = 24
	maxTile = 4 << 20 // bytes
	// maxSamples is how many tiles are looked at to learn what a set holds.
	maxSamples = 8
)

// ErrNoTile says that a set does not cover a place at a zoom.
var ErrNoTile = errors.New("no such tile")

var (
	errVector     = errors.New("holds vector tiles; export the map as pictures: PNG, JPEG or WebP")
	errCompressed = errors.New("holds compressed tiles, as vector maps do; export the map as pictures: PNG, JPEG or WebP")
	errNoPictures = errors.New("holds tiles that are not pictures; export the map as PNG, JPEG or WebP")
	errEmpty      = errors.New("holds no tiles; export the map again")
	errTooLarge   = fmt.Errorf("holds a tile of more than %d MiB; export the map with smaller tiles", maxTile>>20)
)

// A Key names a tile of the Web Mercator grid. Y counts from the north.
type Key struct {
	Zoom uint8
	X, Y uint32
}

func (k Key) valid() bool { return k.Zoom <= maxZoom && k.X < 1<<k.Zoom && k.Y < 1<<k.Zoom }

// Info describes a set of tiles.
type Info struct {
	MinZoom     uint8  `json:"min_zoom"`
	MaxZoom     uint8  `json:"max_zoom"`
	Attribution string `json:"attribution,omitempty"` // plain text
	// Warning names the files beside the tiles that are faulty. Without them, the credit or the order of rows may be wrong.
	Warning string `json:"warning,omitempty"`
	// Version changes when the tiles do.
	Version string `json:"version"`
}

// A Picture is a tile.
type Picture struct {
	MediaType string
	Data      []byte
}

// A store holds tiles. Its errors continue a sentence that starts with its path.
type store interface {
	// read takes the row as it is stored, whichever end that counts from.
	read(ctx context.Context, zoom uint8, column, row uint32) ([]byte, error)
	Close() error
}

// contents is what opening a store finds out.
type contents struct {
	zooms       []uint8
	samples     [][]byte
	attribution string // may be HTML
	rows        rowHints
	profile     string // gdal2tiles's name for the grid
	warnings    []string
}

// A set is an open store.
type set struct {
	store
	info Info
	rows rowOrder
	// unsure says that the store tells nothing of its order of rows.
	unsure bool
}

func open(ctx context.Context, path string) (*set, error) {
	const remedy = "name an MBTiles file or a folder of Z/X/Y.png"
	var s store
	var c contents
	file, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = errors.New("does not exist; " + remedy + ", outside /home and /tmp for the packaged service")
	case err != nil:
		err = unreadable(err)
	case file.IsDir():
		s, c, err = openFolder(path)
	case file.Mode().IsRegular():
		s, c, err = openMBTiles(ctx, path)
	default:
		err = errors.New("is neither a file nor a folder; " + remedy)
	}
	if err != nil {
		return nil, err
	}
	if err := c.check(); err != nil {
		s.Close()
		return nil, err
	}
	opened := &set{store: s, info: Info{
		MinZoom: slices.Min(c.zooms), MaxZoom: slices.Max(c.zooms), Attribution: plain(c.attribution), Warning: strings.Join(c.warnings, ". "),
	}}
	opened.orderRows(ctx, c.rows)
	return opened, nil
}

func (c *contents) check() error {
	err := errEmpty
	for _, sample := range c.samples {
		_, err = pictureOf(sample)
		if err == nil {
			break
		}
	}
	return err
}

func (s *set) tile(ctx context.Context, k Key) (Picture, error) {
	if !k.valid() {
		return Picture{}, ErrNoTile
	}
	data, err := s.read(ctx, k.Zoom, k.X, s.rows.row(k))
	if err != nil {
		return Picture{}, err
	}
	return pictureOf(data)
}

// pictureOf goes by the bytes, since a set may mix formats whatever it says of itself.
func pictureOf(data []byte) (Picture, error) {
	mediaType := http.DetectContentType(data)
	switch {
	case len(data) > maxTile:
		return Picture{}, errTooLarge
	case strings.HasPrefix(mediaType, "image/"):
		return Picture{mediaType, data}, nil
	case len(data) > 4 && bytes.HasPrefix(data[4:], []byte("ftypavif")):
		return Picture{"image/avif", data}, nil
	case mediaType == "application/x-gzip":
		return Picture{}, errCompressed
	}
	return Picture{}, errNoPictures
}

func isVector(format string) bool {
	return slices.Contains([]string{"pbf", "mvt"}, strings.ToLower(format))
}

func unreadable(err error) error {
	if inPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = inPath.Err
	}
	return fmt.Errorf("cannot be read: %w; check that the daemon's user may read it", err)
}

var markup = regexp.MustCompile(`<[^>]*>`)

// plain turns the HTML of an attribution into text.
func plain(attribution string) string {
	const longest = 300
	text := strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(attribution, ""))), " ")
	return strings.ToValidUTF8(text[:min(len(text), longest)], "")
}
