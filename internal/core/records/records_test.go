package records

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/store"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const known, unknown wire.RecordKind = 1, 300

// A chain is a row of stores, each of which hears the next.
type chain struct {
	now     clock.Time
	holders []*holder
	random  *rand.Rand
	loss    float64
	frames  int
}

type holder struct {
	*Store
	chain  *chain
	index  int
	editor node.Editor
	image  store.Image
	view   map[wire.ID]string // as Changed has told it
	inbox  [][]byte
}

func newChain(seed uint64, length int) *chain {
	c := &chain{random: rand.New(rand.NewPCG(seed, 0))}
	for i := range length {
		h := &holder{chain: c, index: i, image: store.Image{}}
		c.holders = append(c.holders, h)
		h.start()
	}
	return c
}

func owner(i int) wire.ID { return wire.ID{2, 0, 0, 0, byte(i >> 8), byte(i)} }

func (h *holder) start() {
	n, editor := node.New(h.chain.now, node.Config{ID: owner(h.index)}, h.chain.random, func(node.Event) {})
	layer, err := link.New(n, h, link.OneRadio(n.ID(), 1500), nil, rand.NewChaCha8([32]byte{}))
	if err != nil {
		panic(err)
	}
	h.Store, h.editor, h.view = New(n, layer, h.image), editor, map[wire.ID]string{}
	h.Register(known, Kind{Valid: func([]byte) bool { return true }, Changed: func(id wire.ID, was, is []byte) {
		if string(was) != h.view[id] {
			panic(fmt.Sprintf("%v was %q, and is said to have been %q", id, h.view[id], was))
		}
		h.view[id] = string(is)
	}})
	for id, body := range h.All(known) {
		h.view[id] = string(body)
	}
}

func (h *holder) restart() {
	h.image.Apply(h.editor.Save())
	h.start()
}

func (h *holder) publish(kind wire.RecordKind, id wire.ID, body string) {
	h.Publish(kind, id, time.Hour, []byte(body))
	if r, ok := h.Get(known, id); ok {
		h.view[id] = string(r.Body)
	}
}

func (h *holder) Ready(int) bool { return true }

func (h *holder) Transmit(out *link.Outbound) {
	c := h.chain
	c.frames++
	_, messages := wire.Frame(slices.Clone(out.Bytes[1:])).Open()
	_, body, _ := messages.Next()
	for _, other := range c.holders {
		if (other.index == h.index-1 || other.index == h.index+1) && c.random.Float64() >= c.loss {
			other.inbox = append(other.inbox, body)
		}
	}
}

func (h *holder) contents() map[key]string {
	all := map[key]string{}
	for _, e := range h.entries {
		all[e.key] = string(e.body)
	}
	return all
}

func (c *chain) run(d time.Duration) {
	for end := c.now.Add(d); c.now < end; {
		next := end
		for _, h := range c.holders {
			next = min(next, h.node.Deadline())
		}
		c.now = max(c.now, next)
		for _, h := range c.holders {
			h.node.Set(c.now)
			h.node.Fire()
		}
		for _, h := range c.holders {
			for _, body := range h.inbox {
				if err := h.receive(node.Message{Body: body}); err != nil {
					panic(err)
				}
			}
			h.inbox = nil
		}
	}
}

func TestStoresAgreeAndFallQuietAfterAnyLossesAndRestarts(t *testing.T) {
	t.Parallel()
	property.Check(t, func(t *rapid.T) {
		c := newChain(rapid.Uint64().Draw(t, "seed"), rapid.IntRange(2, 5).Draw(t, "length"))
		published := map[key]bool{}
		for i := range 60 {
			h := c.holders[c.random.IntN(len(c.holders))]
			k := key{[]wire.RecordKind{known, unknown}[c.random.IntN(2)], owner(c.random.IntN(12))}
			switch c.random.IntN(4) {
			case 0:
				h.restart()
			case 1:
				c.loss = c.random.Float64()
				c.run(time.Millisecond << c.random.IntN(14))
			default: // also for others, so that versions tie
				h.publish(k.kind, k.owner, fmt.Sprint(i))
				published[k] = true
			}
		}
		c.loss = 0
		c.run(3 * maxInterval)
		for _, h := range c.holders {
			if got, want := h.contents(), c.holders[0].contents(); len(got) != len(published) || !maps.Equal(got, want) {
				t.Fatalf("of %d records, node %d holds %v and the first %v", len(published), h.index, got, want)
			}
		}
		c.frames = 0
		c.run(10 * maxInterval)
		if c.frames > 25*len(c.holders) {
			t.Fatalf("%d frames at rest", c.frames)
		}
		c.run(time.Hour)
		for _, h := range c.holders {
			if len(h.entries) > 0 {
				t.Fatalf("node %d keeps %v past their lifetime", h.index, h.contents())
			}
		}
	})
}

func TestRecordsAgeOnANodeThatRestartsOften(t *testing.T) {
	t.Parallel()
	c := newChain(1, 1)
	h := c.holders[0]
	h.publish(known, owner(7), "fact")
	for restarts := range 8 {
		if _, held := h.Get(known, owner(7)); held != (restarts < 7) {
			t.Fatalf("after %d minutes it is held: %t", 9*restarts, held)
		}
		c.run(9 * time.Minute)
		h.restart()
	}
}

// A service that was told of the loss of its record would publish it again, for ever.
func TestARecordThatFindsNoRoomChangesNothing(t *testing.T) {
	t.Parallel()
	h := newChain(1, 1).holders[0]
	for i := 1; i <= maxOfKind; i++ {
		h.publish(known, owner(i), "fact")
	}
	h.restart()
	h.publish(known, owner(maxOfKind+1), "late")
	if _, told := h.view[owner(maxOfKind+1)]; told || len(h.editor.Save()) > 0 {
		t.Error("the record was told of or stored")
	}
	h.publish(known, owner(0), "first")
	if h.view[owner(0)] != "first" || h.view[owner(maxOfKind)] != "" || len(h.entries) != maxOfKind {
		t.Error("the lowest owner did not displace the highest")
	}
}
