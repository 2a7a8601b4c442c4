package web

import (
	"errors"
	"fmt"
	"net/http"

	"terminode/internal/ops/tiles"
)

// hasTiles is false while positions are hidden, since the area of the background tells where the mesh is.
func (cfg Config) hasTiles(r *http.Request) bool { return cfg.Tiles != nil && cfg.showsPositions(r) }

func (cfg Config) serveTileInfo(w http.ResponseWriter, r *http.Request) {
	var answer struct {
		*tiles.Info
		Problem string `json:"problem,omitempty"`
	}
	if cfg.hasTiles(r) {
		info, err := cfg.Tiles.Info(r.Context())
		switch {
		case err == nil:
			answer.Info = &info
		case !errors.Is(err, tiles.ErrNotSet):
			answer.Problem = err.Error()
		}
	}
	serveJSON(w, "application/json", answer)
}

func (cfg Config) serveTile(w http.ResponseWriter, r *http.Request) {
	var k tiles.Key
	if _, err := fmt.Sscanf(r.URL.Path, "/tiles/%d/%d/%d", &k.Zoom, &k.X, &k.Y); err != nil || !cfg.hasTiles(r) {
		http.NotFound(w, r)
		return
	}
	picture, err := cfg.Tiles.Tile(r.Context(), k)
	switch {
	case errors.Is(err, tiles.ErrNotSet):
		http.NotFound(w, r)
	case errors.Is(err, tiles.ErrNoTile):
		w.WriteHeader(http.StatusNoContent) // the edge of the map is no error
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	default:
		w.Header().Set("Content-Type", picture.MediaType)
		if r.URL.Query().Has("version") { // the address then changes with the tiles
			w.Header().Set("Cache-Control", "private, max-age=600")
		}
		_, _ = w.Write(picture.Data) // fails only if the client has left
	}
}
