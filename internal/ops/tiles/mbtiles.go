package tiles

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/ncruces/go-sqlite3"
)

// maxMemory bounds SQLite's heap: its caches, and a few copies of the largest tile.
const maxMemory = 32 << 20

const (
	// Exclusive mode keeps the index of a write-ahead log in memory, and not in a file beside it.
	// An automatic index would copy all pictures for each tile that is read.
	settings = `PRAGMA locking_mode = EXCLUSIVE; PRAGMA automatic_index = OFF; PRAGMA temp_store = FILE;
		PRAGMA cache_size = -1024; PRAGMA temp.cache_size = -1024`

	selectTile = `SELECT tile_data FROM main.tiles WHERE zoom_level = ?1 AND tile_column = ?2 AND tile_row = ?3`

	// The specification makes the index optional. This one stands in for it, in a temporary file.
	createIndex = `CREATE TEMP TABLE tile_index (z INTEGER, x INTEGER, y INTEGER, id INTEGER, PRIMARY KEY (z, x, y)) WITHOUT ROWID;
		INSERT OR IGNORE INTO temp.tile_index SELECT zoom_level, tile_column, tile_row, rowid FROM main.tiles`
	selectIndexedTile = `SELECT tile_data FROM main.tiles WHERE rowid = (SELECT id FROM temp.tile_index WHERE z = ?1 AND x = ?2 AND y = ?3)`

	selectSamples        = `SELECT tile_data FROM main.tiles WHERE zoom_level = ?1 AND length(tile_data) > 0 LIMIT ?2`
	selectIndexedSamples = `SELECT tile_data FROM temp.tile_index CROSS JOIN main.tiles ON tiles.rowid = tile_index.id
		WHERE z = ?1 AND length(tile_data) > 0 LIMIT ?2`
)

// mbtiles follows the MBTiles specification, version 1.3.
type mbtiles struct {
	db                        *sqlite3.Conn
	selectTile, selectSamples string
}

func openMBTiles(ctx context.Context, path string) (store, contents, error) {
	var c contents
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, c, unreadable(err)
	}
	uri := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&vfs=" + readOnlyVFS}
	m := &mbtiles{selectTile: selectTile, selectSamples: selectSamples}
	err = guarded(func() (err error) {
		m.db, err = sqlite3.OpenContext(sqlite3.WithMaxMemory(ctx, maxMemory), uri.String())
		return err
	})
	if err != nil {
		return nil, c, err
	}
	if err := m.run(ctx, func() error { return m.survey(&c) }); err != nil {
		m.Close()
		return nil, c, err
	}
	return m, c, nil
}

func (m *mbtiles) survey(c *contents) error {
	if err := m.db.Exec(settings); err != nil {
		return err
	}
	if err := m.readMetadata(c); err != nil {
		return err
	}
	if err := m.index(); err != nil {
		return err
	}
	for zoom := range int64(maxZoom + 1) {
		found := false
		wanted := max(1, int64(maxSamples-len(c.samples)))
		err := m.query(m.selectSamples, []int64{zoom, wanted}, func(row *sqlite3.Stmt) {
			found = true
			c.samples = append(c.samples, row.ColumnBlob(0, nil))
		})
		if err != nil {
			return err
		}
		if found {
			c.zooms = append(c.zooms, uint8(zoom))
		}
	}
	return nil
}

func (m *mbtiles) readMetadata(c *contents) error {
	metadata := map[string]string{}
	const wanted = `SELECT name, value FROM metadata WHERE name IN ('attribution', 'format', 'scheme', 'bounds')`
	err := m.query(wanted, nil, func(row *sqlite3.Stmt) { metadata[row.ColumnText(0)] = row.ColumnText(1) })
	if err != nil && !errors.Is(err, sqlite3.ERROR) { // the tiles can do without the table
		return err
	}
	if isVector(metadata["format"]) {
		return errVector
	}
	c.attribution = metadata["attribution"]
	c.rows.order = tms
	if orderNamed(metadata["scheme"]) == xyz { // against the specification, and not always true
		c.rows = rowHints{xyz, middleOf(metadata["bounds"])}
	}
	return nil
}

// index saves a plain table without an index from being read through for every tile.
func (m *mbtiles) index() error {
	scans, isTable := false, false
	err := m.query("EXPLAIN QUERY PLAN "+selectTile, nil, func(row *sqlite3.Stmt) {
		scans = scans || strings.HasPrefix(row.ColumnText(3), "SCAN")
	})
	if err != nil || !scans {
		return err
	}
	err = m.query(`SELECT 1 FROM pragma_table_list('tiles') WHERE type = 'table' AND NOT wr`, nil, func(*sqlite3.Stmt) { isTable = true })
	if err != nil || !isTable {
		return err
	}
	m.selectTile, m.selectSamples = selectIndexedTile, selectIndexedSamples
	return m.db.Exec(createIndex)
}

func (m *mbtiles) read(ctx context.Context, zoom uint8, column, row uint32) (data []byte, err error) {
	err = m.run(ctx, func() error {
		key := []int64{int64(zoom), int64(column), int64(row)}
		return m.query(m.selectTile+" LIMIT 1", key, func(row *sqlite3.Stmt) { data = row.ColumnBlob(0, nil) })
	})
	if err == nil && len(data) == 0 {
		return nil, ErrNoTile
	}
	return data, err
}

func (m *mbtiles) query(sql string, args []int64, visit func(row *sqlite3.Stmt)) error {
	statement, _, err := m.db.Prepare(sql)
	if err != nil {
		return err
	}
	defer statement.Close()
	for i, arg := range args {
		if err := statement.BindInt64(i+1, arg); err != nil {
			return err
		}
	}
	for statement.Step() {
		visit(statement)
	}
	return statement.Err()
}

// run does some work with the database until ctx ends.
func (m *mbtiles) run(ctx context.Context, work func() error) error {
	m.db.SetInterrupt(ctx)
	defer m.db.SetInterrupt(context.Background())
	return guarded(work)
}

// guarded calls the library, which panics when a file needs more than maxMemory.
func guarded(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("cannot be read: %v; export the map again", cause)
		}
	}()
	return explain(work())
}

// explain gives SQLite's error a remedy.
func explain(err error) error {
	inPath, isPathError := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil, errors.Is(err, errVector):
		return err
	case isPathError:
		return unreadable(inPath)
	case errors.Is(err, sqlite3.NOTADB):
		return errors.New("is not an MBTiles file; name one, or a folder of Z/X/Y.png")
	case errors.Is(err, sqlite3.CORRUPT):
		return errors.New("is damaged or cut short; copy it again")
	case errors.Is(err, sqlite3.READONLY):
		return errors.New("is half written; wait for the program that writes it, or open it once with sqlite3")
	case errors.Is(err, sqlite3.INTERRUPT):
		return errors.New("takes too long to read; give its tables indexes")
	case errors.Is(err, sqlite3.ERROR):
		return fmt.Errorf("is a database without tiles (%w); export the map as MBTiles", err)
	}
	return fmt.Errorf("cannot be read: %w; copy it again", err)
}

func (m *mbtiles) Close() error { return guarded(m.db.Close) }
