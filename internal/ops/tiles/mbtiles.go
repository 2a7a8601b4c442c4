package tiles

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"
)

// maxTiles bounds the index, at about 50 bytes a tile.
const maxTiles = 1 << 20

// mbtiles follows the MBTiles specification, version 1.3.
type mbtiles struct {
	*database
	file        *os.File
	attribution string
	// pictures has the tile_data. Where equal pictures are stored once, places
	// has the tiles, and link is the column that joins the two. Otherwise they are one table.
	places, pictures *table
	link             string
	index            func() (map[Key]cell, error)
}

// layouts are those of the specification, of mb-util and TileMill, and of Planetiler.
var layouts = []struct{ places, pictures, link string }{
	{"tiles", "tiles", ""}, {"map", "images", "tile_id"}, {"tiles_shallow", "tiles_data", "tile_data_id"},
}

func openMBTiles(path string) (Set, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	m := &mbtiles{file: file}
	m.index = sync.OnceValues(m.readIndex)
	if err := m.open(); err != nil {
		file.Close()
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return m, nil
}

func (m *mbtiles) open() error {
	info, err := m.file.Stat()
	if err != nil {
		return err
	}
	if m.database, err = openDatabase(m.file, info.Size()); err != nil {
		return err
	}
	for _, l := range layouts {
		if places, pictures := m.tables[l.places], m.tables[l.pictures]; places != nil && pictures != nil {
			m.places, m.pictures, m.link = places, pictures, l.link
		}
	}
	if m.places == nil {
		return errors.New("is a database without tiles; export the map as MBTiles")
	}
	if m.tables["metadata"] == nil {
		return nil
	}
	return m.scan(m.tables["metadata"], []string{"name", "value"}, func(_ cell, v []value) error {
		switch name, text := string(v[0].bytes), string(v[1].bytes); {
		case name == "attribution":
			m.attribution = plain(text)
		case name == "format" && (text == "pbf" || text == "mvt"):
			return errors.New("holds vector tiles; export the map as pictures: PNG, JPEG or WebP")
		}
		return nil
	})
}

var errTooMany = fmt.Errorf("has more than %d tiles; export a smaller area, or fewer zooms", maxTiles)

func (m *mbtiles) readIndex() (map[Key]cell, error) {
	columns, stored := []string{"zoom_level", "tile_column", "tile_row"}, map[string]cell{}
	if m.link != "" {
		columns = append(columns, m.link)
		if err := m.scan(m.pictures, []string{m.link}, func(at cell, v []value) error {
			if stored[v[0].key()] = at; len(stored) > maxTiles {
				return errTooMany
			}
			return nil
		}); err != nil {
			return nil, m.blame(err)
		}
	}
	index := map[Key]cell{}
	return index, m.blame(m.scan(m.places, columns, func(at cell, v []value) error {
		k, found := Key{uint8(v[0].number), uint32(v[1].number), uint32(v[2].number)}, true
		if m.link != "" {
			at, found = stored[v[3].key()]
		}
		if found && k.valid() {
			k.Y = 1<<k.Zoom - 1 - k.Y // rows count from the south
			index[k] = at
		}
		if len(index) > maxTiles {
			return errTooMany
		}
		return nil
	}))
}

func (m *mbtiles) blame(err error) error {
	if err != nil {
		err = fmt.Errorf("the file of tiles %w", err)
	}
	return err
}

func (m *mbtiles) Info() (Info, error) {
	index, err := m.index()
	if err == nil && len(index) == 0 {
		err = m.blame(errors.New("holds none; export the map again"))
	}
	info := Info{MinZoom: maxZoom, Attribution: m.attribution}
	for k := range index {
		info.MinZoom, info.MaxZoom = min(info.MinZoom, k.Zoom), max(info.MaxZoom, k.Zoom)
	}
	return info, err
}

func (m *mbtiles) Tile(k Key) ([]byte, error) {
	index, err := m.index()
	at, found := index[k]
	if !found {
		return nil, cmp.Or(err, ErrNoTile)
	}
	v, err := m.row(m.pictures, at, []string{"tile_data"})
	if err != nil {
		return nil, m.blame(err)
	}
	return v[0].bytes, nil
}

func (m *mbtiles) Close() error { return m.file.Close() }
