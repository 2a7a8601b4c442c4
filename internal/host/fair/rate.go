package fair

import (
	"sync"
	"time"
)

// A Rate admits so many requests a second from one client, and at most twice that from all. A client
// may go on only while it has had fewer than are left, so busy ones always leave some for a quiet one.
type Rate[Client comparable] struct {
	perSecond int

	mu    sync.Mutex
	began time.Time // the present second
	left  int
	had   map[Client]int
}

// NewRate returns a Rate that nobody has used.
func NewRate[Client comparable](perSecond int) *Rate[Client] {
	return &Rate[Client]{perSecond: perSecond, had: map[Client]int{}}
}

// Allow reports whether a request may be served, and counts it if so.
func (r *Rate[Client]) Allow(client Client) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.began) >= time.Second {
		r.began, r.left = time.Now(), 2*r.perSecond
		clear(r.had)
	}
	if r.had[client] >= r.left {
		return false
	}
	r.had[client]++
	r.left--
	return true
}
