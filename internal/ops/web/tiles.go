package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"terminode/internal/ops/tiles"
)

// hasTiles is false while positions are hidden, since the area of the background tells where the mesh is.
func (cfg Config) hasTiles() bool { return cfg.Tiles != nil && cfg.ShowPositions }

func (cfg Config) serveTileInfo(w http.ResponseWriter, _ *http.Request) {
	var answer struct {
		*tiles.Info
		Problem string `json:"problem,omitempty"`
	}
	if cfg.hasTiles() {
		if info, err := cfg.Tiles.Info(); err != nil {
			answer.Problem = err.Error()
		} else {
			answer.Info = &info
		}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer) // fails only if the client has left
}

func (cfg Config) serveTile(w http.ResponseWriter, r *http.Request) {
	var k tiles.Key
	if _, err := fmt.Sscanf(r.URL.Path, "/tiles/%d/%d/%d", &k.Zoom, &k.X, &k.Y); err != nil || !cfg.hasTiles() {
		http.NotFound(w, r)
		return
	}
	picture, err := cfg.Tiles.Tile(k)
	switch kind := http.DetectContentType(picture); {
	case errors.Is(err, tiles.ErrNoTile):
		w.WriteHeader(http.StatusNoContent) // the edge of the map is no error
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	case !strings.HasPrefix(kind, "image/"):
		http.Error(w, "that tile is no picture", http.StatusInternalServerError)
	default:
		w.Header().Set("Content-Type", kind)
		w.Header().Set("Cache-Control", "private, max-age=600")
		_, _ = w.Write(picture) // fails only if the client has left
	}
}
