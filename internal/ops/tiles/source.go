package tiles

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"terminode/internal/base/geo"
)

const (
	// openTimeout allows for indexing a large file on an SD card.
	openTimeout = 10 * time.Minute
	readTimeout = 8 * time.Second
	// A set that could not be opened is tried again after retryAfter, since the cause may lie elsewhere, such as a full /tmp.
	retryAfter = time.Minute
)

// ErrNotSet says that no background is asked for.
var ErrNotSet = errors.New("no tiles are set")

// A Source serves the tiles at a path, and follows changes of the path and of what lies there.
// It is safe for concurrent use.
type Source struct {
	path func() string
	team func(context.Context) *geo.Point

	life context.Context
	end  context.CancelFunc
	turn chan struct{} // a lock on the rest, which a request can stop waiting for

	stamp   string // of the files when they were opened
	set     *set
	problem error // why there is no set
	tried   time.Time
}

// NewSource opens nothing yet. path returns "" for no tiles, and team a place of the mesh, if one is known.
func NewSource(path func() string, team func(context.Context) *geo.Point) *Source {
	s := &Source{path: path, team: team, turn: make(chan struct{}, 1)}
	s.life, s.end = context.WithCancel(context.Background())
	return s
}

// Info describes the tiles, or says why they cannot be shown.
func (s *Source) Info(ctx context.Context) (info Info, err error) {
	err = s.use(ctx, func(context.Context) error {
		info = s.set.info
		info.Version = s.stamp
		if s.set.rows == tms {
			info.Version += "s"
		}
		return nil
	})
	return info, err
}

// Tile returns a tile, or ErrNoTile.
func (s *Source) Tile(ctx context.Context, k Key) (picture Picture, err error) {
	err = s.use(ctx, func(ctx context.Context) error {
		picture, err = s.set.tile(ctx, k)
		return err
	})
	return picture, err
}

// Close stops any reading.
func (s *Source) Close() {
	s.end()
	s.turn <- struct{}{}
	s.drop(s.life.Err())
	<-s.turn
}

// use calls read with the set open and up to date.
func (s *Source) use(ctx context.Context, read func(context.Context) error) error {
	path := s.path()
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s.life.Err() != nil {
		return s.life.Err()
	}
	if path == "" {
		s.drop(ErrNotSet)
		return ErrNotSet
	}
	err := s.follow(path)
	if err == nil {
		ctx, cancel := context.WithTimeout(s.life, readTimeout)
		defer cancel()
		if s.set.unsure {
			s.set.learnRows(ctx, s.team(ctx))
		}
		err = read(ctx)
	}
	if err != nil {
		return fmt.Errorf("%s %w", path, err)
	}
	return nil
}

// follow opens the set anew if its files have changed. That outlasts the request which asks for it.
func (s *Source) follow(path string) error {
	stamp := stampOf(path)
	if stamp == s.stamp && (s.set != nil || time.Since(s.tried) < retryAfter) {
		return s.problem
	}
	s.drop(nil)
	ctx, cancel := context.WithTimeout(s.life, openTimeout)
	defer cancel()
	s.set, s.problem = open(ctx, path)
	s.stamp, s.tried = stamp, time.Now()
	return s.problem
}

func (s *Source) drop(why error) {
	if s.set != nil {
		s.set.Close()
	}
	s.stamp, s.set, s.problem = "", nil, why
}

// stampOf returns a digest that changes when a file, its logs, or the top or first tiles of a folder do.
func stampOf(path string) string {
	digest := fnv.New64a()
	fmt.Fprintln(digest, path)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	names := []string{path, path + "-wal", path + "-journal"}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		top, _ := os.ReadDir(path)
		for _, entry := range top[:min(len(top), maxVisited)] {
			names = append(names, filepath.Join(path, entry.Name()))
		}
		for _, name := range firstNames(path) {
			names = append(names, filepath.Join(path, name))
		}
	}
	for _, name := range names {
		var file syscall.Stat_t
		err := syscall.Stat(name, &file)
		fmt.Fprintln(digest, err, file.Ino, file.Size, file.Mtim, file.Ctim)
	}
	return fmt.Sprintf("%x", digest.Sum64())
}
