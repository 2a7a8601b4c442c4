package operatortest_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"terminode/internal/test/need"
	"terminode/testbed"
)

// A settingsFile is for --config.
type settingsFile struct {
	t    *testing.T
	path string
}

func newSettings(t *testing.T, text string) settingsFile {
	s := settingsFile{t, filepath.Join(t.TempDir(), "terminoded.toml")}
	must(t, os.WriteFile(s.path, []byte(text), 0o600))
	return s
}

func (s settingsFile) reload(n *testbed.Node, text string) {
	must(s.t, os.WriteFile(s.path, []byte(text), 0o600))
	must(s.t, n.Signal(syscall.SIGHUP))
}

func TestADaemonServesTheRightTiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	settings := newSettings(t, fmt.Sprintf("tiles = %q", dir+"/missing"))
	base := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--config", settings.path}}).Nodes[0]
	serves := func(path, want string) {
		t.Helper()
		eventually(t, func() error {
			if got, err := get(base.Host, "http://"+testbed.HTTPAddress+path); err != nil || !strings.Contains(string(got), want) {
				return fmt.Errorf("%s is %q, want %q (%w)", path, got, want, err)
			}
			return nil
		})
	}
	serves("/tiles.json", "missing does not exist")

	// The testbed lies in row 362 from the north, which is row 661 from the south.
	for name, sql := range map[string]string{
		"keyed": `create table map (zoom_level, tile_column, tile_row, tile_id); create table images (zoom_level, tile_id, tile_data);
			create view tiles as select * from map natural join images; insert into map values (10, 530, 661, 1), (11, 0, 0, 1);
			insert into images values (10, 1, 'GIF89a keyed'), (11, 1, 'GIF89a wrong');`,
		"commented": `create table tiles ( -- one row, (or tile)
			zoom_level, tile_column, /* a, b */ tile_row, tile_data); insert into tiles values (10, 530, 661, 'GIF89a commented');`,
		"logged": `pragma journal_mode=wal; create table tiles (zoom_level, tile_column, tile_row, tile_data);
			insert into tiles values (10, 530, 661, 'GIF89a logged');`,
	} {
		path := filepath.Join(dir, name)
		if out, err := exec.Command(need.Program(t, "sqlite3"), path, ".dbconfig no_ckpt_on_close on", sql).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		settings.reload(base, fmt.Sprintf("tiles = %q", path))
		serves("/tiles/10/530/362", "GIF89a "+name)
	}
	if _, err := os.Stat(dir + "/logged-wal"); err != nil {
		t.Errorf("the write-ahead log is gone: %v", err)
	}
	must(t, os.CopyFS(dir, fstest.MapFS{
		"described/10/530/661.png": {Data: []byte("GIF89a described")}, "described/tilemapresource.xml": {Data: []byte("<TileMap/>")},
		"bare/10/530/661.png": {Data: []byte("GIF89a bare")},
	}))
	for _, name := range []string{"described", "bare"} {
		settings.reload(base, fmt.Sprintf("tiles = %q", filepath.Join(dir, name)))
		serves("/tiles/10/530/362", "GIF89a "+name)
	}
}
