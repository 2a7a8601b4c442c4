package tiles_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"terminode/internal/ops/tiles"
	"terminode/internal/test/need"
)

// sqlite has the real program write a database.
func sqlite(t testing.TB, sql string) string {
	path := filepath.Join(t.TempDir(), "map.mbtiles")
	if out, err := exec.Command(need.Program(t, "sqlite3"), path, "pragma synchronous=off;"+sql).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return path
}

const (
	metadata = `create table metadata (name text, value text);
		insert into metadata values ('attribution', '<a href="x">&copy; Some
		Mappers</a>');`
	// source has 300 tiles of zoom 10, from a few bytes to several pages, each of which tells its column.
	source = `create temp view source as with recursive n(i) as (select 0 union all select i+1 from n where i < 299)
		select 10 z, i x, 1023-7 y, cast(printf('%d:%.*c', i, 1+i*43, 'x') as blob) data from n;`
)

var layouts = map[string]string{
	"plain": `create table tiles (zoom_level integer, tile_column integer, tile_row integer, tile_data blob);
		create unique index tile_index on tiles (zoom_level, tile_column, tile_row); insert into tiles select * from source;`,
	"key last": `CREATE TABLE "tiles" ([tile_data] BLOB, "tile_row" INTEGER NOT NULL, tile_column DECIMAL(9,0), zoom_level INTEGER,
		PRIMARY KEY (zoom_level, tile_column, tile_row)) WITHOUT ROWID; insert into tiles select data, y, x, z from source;`,
	"shared pictures": `create table map (zoom_level integer, tile_column integer, tile_row integer, tile_id text);
		create table images (tile_data blob, tile_id text); create view tiles as select * from map natural join images;
		insert into map select z, x, y, 'id'||x from source; insert into images select data, 'id'||x from source;`,
	"shallow": `create table tiles_shallow (zoom_level integer, tile_column integer, tile_row integer, tile_data_id integer,
		primary key(zoom_level,tile_column,tile_row)) without rowid; create table tiles_data (tile_data_id integer primary key, tile_data blob);
		insert into tiles_shallow select z, x, y, x*1000 from source; insert into tiles_data select x*1000, data from source;`,
}

func TestReadsWhatSQLiteWrites(t *testing.T) {
	for name, layout := range layouts {
		for _, pageSize := range []int{512, 65536} {
			set, err := tiles.Open(sqlite(t, fmt.Sprintf("pragma page_size=%d;", pageSize)+metadata+source+layout))
			if err != nil {
				t.Fatal(name, err)
			}
			if info, err := set.Info(); err != nil || info != (tiles.Info{MinZoom: 10, MaxZoom: 10, Attribution: "© Some Mappers"}) {
				t.Errorf("%s: %+v, %v", name, info, err)
			}
			for x := range 300 {
				if tile, err := set.Tile(tiles.Key{Zoom: 10, X: uint32(x), Y: 7}); string(tile) != fmt.Sprintf("%d:%s", x, strings.Repeat("x", 1+x*43)) {
					t.Fatalf("%s, pages of %d: tile %d has %d bytes: %v", name, pageSize, x, len(tile), err)
				}
			}
			if _, err := set.Tile(tiles.Key{Zoom: 10, Y: 8}); !errors.Is(err, tiles.ErrNoTile) {
				t.Errorf("%s: a missing tile gives %v", name, err)
			}
			set.Close()
		}
	}
}

func TestSaysWhatIsWrong(t *testing.T) {
	for path, want := range map[string]string{
		"nowhere":                       "does not exist",
		"tiles_test.go":                 "is not an MBTiles file",
		t.TempDir():                     "holds no folder named for a zoom",
		sqlite(t, "create table a (b)"): "without tiles",
		sqlite(t, metadata+"insert into metadata values ('format', 'pbf'); create table tiles (tile_data)"): "vector tiles",
	} {
		if _, err := tiles.Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", path, err, want)
		}
	}
}

func TestAnEmptyFileSaysSo(t *testing.T) {
	set, err := tiles.Open(sqlite(t, "create table tiles (zoom_level, tile_column, tile_row, tile_data)"))
	if err != nil {
		t.Fatal(err)
	}
	defer set.Close()
	if info, err := set.Info(); err == nil || !strings.Contains(err.Error(), "holds none") {
		t.Errorf("%+v, %v", info, err)
	}
}

func FuzzMBTiles(f *testing.F) {
	for _, layout := range layouts {
		seed, _ := os.ReadFile(sqlite(f, "pragma page_size=512;"+metadata+strings.NewReplacer("299", "3", "43,", "230,").Replace(source)+layout))
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "map.mbtiles")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		set, err := tiles.Open(path)
		if err != nil {
			if !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), "; ") {
				t.Errorf("%q lacks the file or the remedy", err)
			}
			return
		}
		defer set.Close()
		info, unreadable := set.Info()
		if unreadable == nil && info.MinZoom > info.MaxZoom {
			t.Errorf("its zooms are %d to %d", info.MinZoom, info.MaxZoom)
		}
		if _, err := set.Tile(tiles.Key{Zoom: 10, X: 3, Y: 7}); err == nil && (info.MinZoom > 10 || info.MaxZoom < 10) {
			t.Errorf("it has a tile outside %+v", info)
		}
	})
}
