package tiles

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"terminode/internal/base/textfile"
)

type folder struct {
	path string
	info Info
}

func openFolder(path string) (Set, error) {
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	f := &folder{path, Info{MinZoom: maxZoom + 1}}
	for _, e := range entries {
		if zoom, err := strconv.ParseUint(e.Name(), 10, 8); err == nil && zoom <= maxZoom {
			f.info.MinZoom, f.info.MaxZoom = min(f.info.MinZoom, uint8(zoom)), max(f.info.MaxZoom, uint8(zoom))
		}
	}
	if f.info.MinZoom > maxZoom {
		return nil, fmt.Errorf("%s holds no folder named for a zoom; name the one that has Z/X/Y.png in it", path)
	}
	// Both files are optional. mb-util writes the first.
	const longest = 1 << 20
	var metadata struct{ Attribution string }
	if text, err := textfile.Read(filepath.Join(path, "metadata.json"), longest); err == nil {
		_ = json.Unmarshal(text, &metadata)
	}
	if text, err := textfile.Read(filepath.Join(path, "attribution.txt"), longest); err == nil {
		metadata.Attribution = string(text)
	}
	f.info.Attribution = plain(metadata.Attribution)
	return f, nil
}

func (f *folder) Info() (Info, error) { return f.info, nil }
func (f *folder) Close() error        { return nil }

func (f *folder) Tile(k Key) ([]byte, error) {
	for _, kind := range []string{"png", "jpg", "jpeg", "webp"} {
		if file, err := os.Open(fmt.Sprintf("%s/%d/%d/%d.%s", f.path, k.Zoom, k.X, k.Y, kind)); err == nil {
			defer file.Close()
			return io.ReadAll(io.LimitReader(file, maxTile))
		}
	}
	return nil, ErrNoTile
}
