// Package tiles reads the map's background: an MBTiles file, or a folder of Z/X/Y pictures.
package tiles

import (
	"errors"
	"fmt"
	"html"
	"io/fs"
	"os"
	"regexp"
	"strings"
)

const (
	maxZoom = 24
	maxTile = 4 << 20 // bytes
)

// ErrNoTile says that a set does not cover a place at a zoom.
var ErrNoTile = errors.New("no such tile")

// A Key names a tile of the Web Mercator grid. Y counts from the north.
type Key struct {
	Zoom uint8
	X, Y uint32
}

func (k Key) valid() bool { return k.Zoom <= maxZoom && k.X < 1<<k.Zoom && k.Y < 1<<k.Zoom }

// Info describes a set.
type Info struct {
	MinZoom     uint8  `json:"min_zoom"`
	MaxZoom     uint8  `json:"max_zoom"`
	Attribution string `json:"attribution,omitempty"` // plain text
}

// A Set is safe for concurrent use.
type Set interface {
	// Info and Tile may first have to read a large file through.
	Info() (Info, error)
	Tile(Key) ([]byte, error)
	Close() error
}

// Open opens a file or a folder.
func Open(path string) (Set, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist; name an MBTiles file or a folder of Z/X/Y.png, outside /home and /tmp for the packaged service", path)
	case err != nil:
		return nil, err
	case info.IsDir():
		return openFolder(path)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is neither a file nor a folder; name an MBTiles file or a folder of Z/X/Y.png", path)
	}
	return openMBTiles(path)
}

var markup = regexp.MustCompile(`<[^>]*>`)

// plain turns the HTML of an attribution into text.
func plain(attribution string) string {
	const longest = 300
	text := strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(attribution, ""))), " ")
	return strings.ToValidUTF8(text[:min(len(text), longest)], "")
}
