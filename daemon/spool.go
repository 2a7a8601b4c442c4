package daemon

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"
)

const (
	spoolLines = 256
	// spoolGrace is how long the last lines may take to leave.
	spoolGrace = 250 * time.Millisecond
)

// A spool is a writer that never waits for its reader. It loses the lines that it has no room for.
type spool struct {
	lines chan []byte // nil ends it
	ended chan struct{}
	lost  atomic.Uint64
}

func newSpool() *spool {
	return &spool{lines: make(chan []byte, spoolLines), ended: make(chan struct{})}
}

func (s *spool) Write(line []byte) (int, error) {
	select {
	case s.lines <- bytes.Clone(line):
	default:
		s.lost.Add(1)
	}
	return len(line), nil
}

// drain writes the lines until close. Once it has caught up after losing some, it tells their number.
func (s *spool) drain(out io.Writer, tell func(lost uint64)) {
	defer close(s.ended)
	var told uint64
	for line := <-s.lines; line != nil; line = <-s.lines {
		if _, err := out.Write(line); err != nil {
			s.lost.Add(1)
		} else if lost := s.lost.Load(); lost > told && len(s.lines) == 0 {
			tell(lost - told)
			told = lost
		}
	}
}

func (s *spool) close() {
	late := time.After(spoolGrace)
	select {
	case s.lines <- nil:
	case <-late:
		return
	}
	select {
	case <-s.ended:
	case <-late:
	}
}
