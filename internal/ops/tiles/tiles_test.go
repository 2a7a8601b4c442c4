package tiles_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"

	"terminode/internal/base/geo"
	"terminode/internal/ops/tiles"
	"terminode/internal/test/need"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sqlite has the real program write a database.
func sqlite(t testing.TB, sql string) string {
	path := filepath.Join(t.TempDir(), "map.mbtiles")
	if out, err := exec.Command(need.Program(t, "sqlite3"), path, "pragma synchronous=off;"+sql).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return path
}

func folder(t testing.TB, files map[string]string) string {
	dir, tree := t.TempDir(), fstest.MapFS{}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	must(t, os.CopyFS(dir, tree))
	return dir
}

func sourceAt(t testing.TB, path string, team *geo.Point) *tiles.Source {
	s := tiles.NewSource(func() string { return path }, func(context.Context) *geo.Point { return team })
	t.Cleanup(s.Close)
	return s
}

// serves checks a tile. No text stands for no tile.
func serves(t *testing.T, s *tiles.Source, k tiles.Key, want string) {
	t.Helper()
	tile, err := s.Tile(t.Context(), k)
	if string(tile.Data) != want || (want == "") != errors.Is(err, tiles.ErrNoTile) {
		t.Fatalf("tile %v is %.30q, want %.30q: %v", k, tile.Data, want, err)
	}
}

const (
	// gif starts the only kind of picture that can be written as plain text.
	gif      = "GIF89a"
	metadata = `create table metadata (name text, value text);
		insert into metadata values ('attribution', '<a href="x">&copy; Some
		Mappers</a>');`
	// source has 60 tiles at each of zooms 9 and 10, from a few bytes to several pages. Each tells its zoom and column.
	source = `create temp view source as with recursive n(i) as (select 0 union all select i+1 from n where i < 59), zooms(z) as (values (9), (10))
		select z, i x, (1<<z)-1-7 y, cast(printf('GIF89a%d/%d:%.*c', z, i, 1+i*211, 'x') as blob) data from n, zooms;`
	plainTable = `create table tiles (zoom_level integer, tile_column integer, tile_row integer, tile_data blob);`
)

var layouts = map[string]string{
	"plain":    plainTable + `create unique index tile_index on tiles (zoom_level, tile_column, tile_row); insert into tiles select * from source;`,
	"no index": plainTable + `insert into tiles select * from source; insert into tiles values (3, 0, 0, null), (99, 0, 0, 'GIF89a');`,
	"key last": `CREATE TABLE "tiles" ([tile_data] BLOB, "tile_row" INTEGER NOT NULL, tile_column DECIMAL(9,0), zoom_level INTEGER,
		PRIMARY KEY (zoom_level, tile_column, tile_row)) WITHOUT ROWID; insert into tiles select data, y, x, z from source;`,
	"comments": `create table Tiles ( -- the pictures, by (zoom, column, row)
		zoom_level integer, /* tile_row, */ tile_column integer, note text default 'a, b)', tile_row integer, tile_data blob);
		insert into tiles select z, x, '', y, data from source;`,
	"shared pictures": `create table map (zoom_level integer, tile_column integer, tile_row integer, tile_id text);
		create table images (tile_data blob, tile_id text); create view tiles as select * from map natural join images;
		insert into map select z, x, y, z||'/'||x from source; insert into images select data, z||'/'||x from source;`,
	"pictures by zoom and id": `create table map (zoom_level integer, tile_column integer, tile_row integer, tile_id integer);
		create table images (zoom_level integer, tile_id integer, tile_data blob, primary key (zoom_level, tile_id));
		create view tiles as select zoom_level, tile_column, tile_row, tile_data from map join images using (zoom_level, tile_id);
		insert into map select z, x, y, x from source; insert into images select z, x, data from source;`,
	"a view that computes": `create table pictures (z, x, y, data); insert into pictures select z, x, 7, data from source;
		create view tiles as select z zoom_level, x tile_column, (1<<z)-1-y tile_row, data tile_data from pictures;`,
	"write-ahead mode": `pragma journal_mode=wal;` + plainTable + `insert into tiles select * from source;`,
	"rows from the north": plainTable + `insert into tiles select z, x, 7, data from source;
		insert into metadata values ('scheme', 'xyz');`,
}

func TestReadsWhatSQLiteWrites(t *testing.T) {
	for name, layout := range layouts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, pragma := range []string{"pragma page_size=512;", "pragma page_size=65536; pragma encoding='UTF-16be';"} {
				sql := pragma + metadata + source + layout
				if strings.Contains(pragma, "UTF-16") { // in which a cast would widen the picture
					sql = strings.Replace(sql, "cast(printf('GIF89a%d/%d:%.*c', z, i, 1+i*211, 'x') as blob)", "x'474946383961'", 1)
				}
				s := sourceAt(t, sqlite(t, sql), nil)
				info, err := s.Info(t.Context())
				if err != nil || info.MinZoom != 9 || info.MaxZoom != 10 || info.Attribution != "© Some Mappers" {
					t.Errorf("%s: %+v, %v", pragma, info, err)
				}
				for i := range 120 {
					k, want := tiles.Key{Zoom: uint8(9 + i%2), X: uint32(i / 2), Y: 7}, gif
					if !strings.Contains(pragma, "UTF-16") {
						want += fmt.Sprintf("%d/%d:%s", k.Zoom, k.X, strings.Repeat("x", 1+i/2*211))
					}
					serves(t, s, k, want)
				}
				serves(t, s, tiles.Key{Zoom: 10, Y: 8}, "")
				serves(t, s, tiles.Key{Zoom: 10, Y: 1 << 20}, "")
			}
		})
	}
}

func TestFollowsAnOpenWriteAheadLogAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "a map?mode=rw#%41 é.mbtiles")
	writer := exec.CommandContext(t.Context(), need.Program(t, "sqlite3"), path)
	in, _ := writer.StdinPipe()
	out, _ := writer.StdoutPipe()
	must(t, writer.Start())
	t.Cleanup(func() { _ = writer.Wait() })
	lines := bufio.NewScanner(out)
	write := func(sql string) {
		_, err := io.WriteString(in, sql+"select 'done';\n")
		must(t, err)
		for lines.Scan() {
			if lines.Text() == "done" {
				return
			}
		}
	}
	write("pragma journal_mode=wal;" + plainTable + "insert into tiles values (0, 0, 0, 'GIF89a first');")
	link := filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(path, link))
	s := sourceAt(t, link, nil)
	serves(t, s, tiles.Key{}, "GIF89a first")
	write("update tiles set tile_data = 'GIF89a second';")
	serves(t, s, tiles.Key{}, "GIF89a second")

	// A copy has the log, but not the writer's shared memory.
	copied := t.TempDir()
	for _, ending := range []string{"", "-wal"} {
		data, err := os.ReadFile(path + ending)
		must(t, err)
		must(t, os.WriteFile(copied+"/map"+ending, data, 0o400))
	}
	other := sourceAt(t, copied+"/map", nil)
	serves(t, other, tiles.Key{}, "GIF89a second")
	other.Close()
	if left, _ := os.ReadDir(copied); len(left) != 2 {
		t.Errorf("the folder now holds %v", left)
	}

	write("pragma wal_checkpoint(truncate); update tiles set tile_data = 'GIF89a third';")
	serves(t, s, tiles.Key{}, "GIF89a third")
}

func TestFollowsAChangeOfTiles(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "map.mbtiles")
	s := tiles.NewSource(func() string { return path }, func(context.Context) *geo.Point { return nil })
	defer s.Close()
	versions := map[string]bool{}
	changedTo := func(want string) {
		t.Helper()
		serves(t, s, tiles.Key{}, want)
		info, _ := s.Info(t.Context())
		if again, _ := s.Info(t.Context()); versions[info.Version] || again != info {
			t.Errorf("%s has the versions %q and %q", want, info.Version, again.Version)
		}
		versions[info.Version] = true
	}
	if _, err := s.Info(t.Context()); err == nil {
		t.Error("a missing file is no problem")
	}
	for _, text := range []string{"GIF89a one", "GIF89a two"} {
		must(t, os.Rename(sqlite(t, plainTable+"insert into tiles values (0, 0, 0, '"+text+"')"), path))
		changedTo(text)
	}
	path = folder(t, map[string]string{"0/0/0.png": "GIF89a three"})
	changedTo("GIF89a three")
	must(t, os.WriteFile(path+"/0/0/0.png", []byte("GIF89a four"), 0o600))
	changedTo("GIF89a four")
	path = ""
	if _, err := s.Info(t.Context()); !errors.Is(err, tiles.ErrNotSet) {
		t.Error(err)
	}
}

func TestTellsTMSFromXYZ(t *testing.T) {
	t.Parallel()
	// Lausanne lies in row 362 from the north, which is row 661 from the south.
	const north, south = "10/530/362.png", "10/530/661.png"
	const resource = `<?xml version="1.0" encoding="utf-8"?><TileMap><Title>A & B</Title>
		<BoundingBox minx="6.5" miny="46.5" maxx="6.6" maxy="46.54"/><TileSets profile="mercator"/></TileMap>`
	lausanne, sydney := &geo.Point{Lat: 465_200_000, Lon: 65_600_000}, &geo.Point{Lat: -339e6, Lon: 1512e6}
	for name, c := range map[string]struct {
		tile, file, text string
		team             *geo.Point
	}{
		"bare XYZ":                    {tile: north},
		"bare XYZ, far from the team": {tile: north, team: sydney},
		"bare XYZ under the team":     {tile: north, team: lausanne},
		"bare TMS under the team":     {tile: south, team: lausanne},
		"other endings":               {tile: "10/530/362.PNG.tile"},
		"gdal2tiles":                  {south, "tilemapresource.xml", resource, nil},
		"a resource without bounds":   {south, "tilemapresource.xml", "<TileMap/>", sydney},
		"a resource that was left":    {north, "tilemapresource.xml", resource, nil},
		"a stated scheme":             {south, "metadata.json", `{"scheme": "tms"}`, nil},
		"bounds as a list":            {south, "metadata.json", "{\"bounds\": [\n6.5, 46.5, 6.6, 46.54\n]}", nil},
		"a scheme that was copied":    {north, "metadata.json", `{"scheme": "tms", "bounds": "6.5,46.5,6.6,46.54"}`, nil},
	} {
		t.Run(name, func(t *testing.T) {
			files := map[string]string{c.tile: gif, "10/530/1.kml": "<kml/>", "11/readme": "none yet"}
			if c.file != "" {
				files[c.file] = c.text
			}
			s := sourceAt(t, folder(t, files), c.team)
			serves(t, s, tiles.Key{Zoom: 10, X: 530, Y: 362}, gif)
			serves(t, s, tiles.Key{Zoom: 10, X: 530, Y: 661}, "")
			if info, err := s.Info(t.Context()); err != nil || info.Warning != "" {
				t.Errorf("%+v, %v", info, err)
			}
		})
	}
}

func TestNamesAFaultyDescriptionAndStillServes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ file, text, want string }{
		{"metadata.json", `{"scheme": "tms",}`, "is not JSON"},
		{"metadata.json", ``, "is not JSON"},
		{"metadata.json", `[]`, "is not a JSON object"},
		{"metadata.json", `{"attribution": 7}`, "attribution is not text"},
		{"metadata.json", `{"scheme": "tsm"}`, "scheme is neither"},
		{"metadata.json", `{"bounds": "6.5,46.5"}`, "bounds are not"},
		{"attribution.txt", "\xa9 The Mappers", "is not UTF-8"},
		{"tilemapresource.xml", "<TileMap><Bounding", "is not XML"},
	} {
		s := sourceAt(t, folder(t, map[string]string{"0/0/0.png": gif, c.file: c.text}), nil)
		serves(t, s, tiles.Key{}, gif)
		if info, err := s.Info(t.Context()); err != nil || !strings.Contains(info.Warning, c.file) || !strings.Contains(info.Warning, c.want) {
			t.Errorf("%s with %q gives %+v, %v", c.file, c.text, info, err)
		}
	}
}

func TestSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	holding := func(data string) string { return sqlite(t, plainTable+"insert into tiles values (0, 0, 0, "+data+")") }
	cut := sqlite(t, metadata+source+layouts["plain"])
	must(t, os.Truncate(cut, 20_000))
	for path, want := range map[string]string{
		"nowhere":                       "does not exist",
		"/dev/null":                     "neither a file nor a folder",
		"tiles_test.go":                 "is not an MBTiles file",
		cut:                             "damaged or cut short",
		t.TempDir():                     "holds no tiles",
		sqlite(t, plainTable):           "holds no tiles",
		sqlite(t, "create table a (b)"): "without tiles",
		holding("x'1f8b0800'"):          "compressed tiles, as vector maps",
		holding("'<html>'"):             "not pictures",
		holding("zeroblob(5000000)"):    "more than 4 MiB",
		holding("zeroblob(40000000)"):   "out of memory",
		sqlite(t, metadata+"insert into metadata values ('format', 'pbf');"+plainTable):                                          "vector tiles",
		folder(t, map[string]string{"0/0/0.pbf": "x"}):                                                                           "vector tiles",
		folder(t, map[string]string{"0/0/0.png": gif, "tilemapresource.xml": `<TileMap><TileSets profile="raster"/></TileMap>`}): "not Web Mercator",
	} {
		_, err := sourceAt(t, path, nil).Info(t.Context())
		if err == nil || !strings.HasPrefix(err.Error(), path+" ") || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%s gives %v, want %s and a remedy", path, err, want)
		}
	}
}

func TestClosingEndsAViewWithoutEnd(t *testing.T) {
	t.Parallel()
	path := sqlite(t, `create view tiles as with recursive n(i) as (select 0 union all select i+1 from n)
		select -i-1 zoom_level, 0 tile_column, 0 tile_row, 'x' tile_data from n`)
	asked := make(chan struct{})
	s := tiles.NewSource(func() string { close(asked); return path }, nil)
	go func() {
		<-asked
		s.Close()
	}()
	if _, err := s.Info(t.Context()); err == nil {
		t.Error("it has tiles")
	}
}

// resident returns the process's own memory in kilobytes. SQLite's is outside Go's heap.
func resident(t *testing.T) (kilobytes int) {
	runtime.GC()
	status, err := os.ReadFile("/proc/self/status")
	must(t, err)
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	_, err = fmt.Sscan(rest, &kilobytes)
	must(t, err)
	return kilobytes
}

func TestAMillionTilesTakeLittleMemory(t *testing.T) {
	need.Time(t)
	const million = `with recursive n(i) as (select 0 union all select i+1 from n where i < 999999)`
	for name, sql := range map[string]string{
		"deduplicated": `create table map (zoom_level, tile_column, tile_row, tile_id, primary key (zoom_level, tile_column, tile_row)) without rowid;
			create table images (tile_id integer primary key, tile_data); create view tiles as select * from map natural join images;` +
			million + `insert into map select 10, i/1000, i%1000, i from n; insert into images select tile_id, 'GIF89a'||tile_id from map;`,
		"without an index": plainTable + million + `insert into tiles select 10, i/1000, i%1000, 'GIF89a'||i from n;`,
	} {
		s, before := sourceAt(t, sqlite(t, sql), nil), resident(t)
		for i := uint32(0); i < 1e6; i += 997 {
			serves(t, s, tiles.Key{Zoom: 10, X: i / 1000, Y: 1023 - i%1000}, fmt.Sprint(gif, i))
		}
		grown := resident(t) - before
		t.Logf("%s: %d kB", name, grown)
		if grown > 12<<10 {
			t.Errorf("%s: the memory grew by %d kB", name, grown)
		}
	}
}

func FuzzMBTiles(f *testing.F) {
	for _, layout := range layouts {
		seed, _ := os.ReadFile(sqlite(f, "pragma page_size=512;"+metadata+strings.Replace(source, "59", "3", 1)+layout))
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "map.mbtiles")
	f.Fuzz(func(t *testing.T, data []byte) {
		must(t, os.WriteFile(path, data, 0o600))
		s := sourceAt(t, path, nil)
		info, err := s.Info(t.Context())
		if err != nil && (!strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), "; ")) {
			t.Errorf("%q lacks the file or the remedy", err)
		}
		if _, noTile := s.Tile(t.Context(), tiles.Key{Zoom: 10, X: 3, Y: 7}); noTile == nil && (err != nil || info.MinZoom > info.MaxZoom) {
			t.Errorf("it has a tile, but %+v and %v", info, err)
		}
	})
}
