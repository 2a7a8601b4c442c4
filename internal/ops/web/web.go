// Package web serves the live map, its data as GeoJSON, the metrics and the nodes to scrape. It changes nothing.
package web

import (
	"context"
	"embed"
	"encoding/json"
	"io"
	"net/http"
	"time"

	"terminode/internal/ops/planview"
	"terminode/internal/ops/tiles"
	"terminode/internal/status"
)

// Config says what to serve.
type Config struct {
	// Listen is the server's HOST:PORT as the operator gave it. Requests may use that host name.
	Listen string
	// ShowPositions lets positions and distances into the map for every client, and not only
	// for those on loopback. Metrics must decide for itself.
	ShowPositions bool
	// ExposePositions is the setting, which the page names if phones lack it.
	ExposePositions bool

	Snapshot func(ctx context.Context) (status.Snapshot, error)
	// Team lists the nodes, each with the last stretch of its track.
	Team    func(ctx context.Context, tracks time.Duration) (status.Team, error)
	Tiles   *tiles.Source         // the background, if any
	Traces  func() []status.Trace // the latest ones, newest last
	Metrics http.Handler
}

//go:embed page
var page embed.FS

// New returns the handler of all paths. It checks each request's method, Host
// and Origin; the timeouts are the server's.
func New(cfg Config) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", file("index.html", "text/html"))
	mux.Handle("GET /map.css", file("map.css", "text/css"))
	for _, script := range []string{"earth.js", "words.js", "scene.js", "map.js"} {
		mux.Handle("GET /"+script, file(script, "text/javascript"))
	}
	mux.HandleFunc("GET /planview.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		_, _ = io.WriteString(w, planview.Script) // fails only if the client has left
	})
	mux.HandleFunc("GET /map.geojson", cfg.serveGeoJSON)
	mux.HandleFunc("GET /tiles.json", cfg.serveTileInfo)
	mux.HandleFunc("GET /tiles/{z}/{x}/{y}", cfg.serveTile)
	mux.HandleFunc("GET /targets.json", cfg.serveTargets)
	mux.Handle("GET /metrics", cfg.Metrics)
	return newGuard(cfg.Listen, mux)
}

func file(name, mediaType string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", mediaType+"; charset=utf-8")
		http.ServeFileFS(w, r, page, "page/"+name)
	}
}

func (cfg Config) serveGeoJSON(w http.ResponseWriter, r *http.Request) {
	var team status.Team
	snapshot, err := cfg.Snapshot(r.Context())
	if err == nil {
		team, err = cfg.Team(r.Context(), trailTime)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	c := collect(snapshot, team, cfg.Traces(), cfg.showsPositions(r))
	c.Phone = cfg.phone(snapshot.Self)
	serveJSON(w, "application/geo+json", c)
}

func serveJSON[T any](w http.ResponseWriter, mediaType string, answer T) {
	w.Header().Set("Content-Type", mediaType)
	_ = json.NewEncoder(w).Encode(answer) // fails only if the client has left
}
