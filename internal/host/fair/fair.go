// Package fair bounds the work that is under way for clients, so that none of them can lock another out.
package fair

import (
	"context"
	"slices"
	"sync"
)

// Slots always admit a newcomer. When all are taken, the oldest work of the client
// that has most is cancelled, so slow work makes room for quick work.
type Slots[Client comparable] struct {
	limit int

	mu    sync.Mutex
	taken []*slot[Client] // the oldest first
	held  map[Client]int
}

type slot[Client comparable] struct {
	client Client
	cancel context.CancelFunc
}

// New returns a number of free slots.
func New[Client comparable](limit int) *Slots[Client] {
	return &Slots[Client]{limit: limit, held: map[Client]int{}}
}

// Enter takes a slot. The work must end when the returned context does, and then call leave.
func (s *Slots[Client]) Enter(ctx context.Context, client Client) (_ context.Context, leave func()) {
	ctx, cancel := context.WithCancel(ctx)
	own := &slot[Client]{client, cancel}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken = append(s.taken, own)
	s.held[client]++
	if len(s.taken) > s.limit {
		s.free(slices.MaxFunc(s.taken, func(a, b *slot[Client]) int { return s.held[a.client] - s.held[b.client] }))
	}
	return ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.free(own)
	}
}

func (s *Slots[Client]) free(taken *slot[Client]) {
	i := slices.Index(s.taken, taken)
	if i < 0 {
		return
	}
	taken.cancel()
	s.taken = slices.Delete(s.taken, i, i+1)
	s.held[taken.client]--
	if s.held[taken.client] == 0 {
		delete(s.held, taken.client)
	}
}
