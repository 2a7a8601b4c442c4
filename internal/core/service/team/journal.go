package team

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/core/store"
)

// The roster is stored as a journal of pages, each with the members that had changed and the
// new points of their tracks. Adding a page touches the disk in one place.
const (
	presentShelf = "team/present/"
	// The mission before is kept as well, so that a slip in the name destroys nothing.
	formerShelf = "team/former/"
	// unnamed is what brings back the mission before the first name.
	unnamed = "unnamed"
	nameKey = "name"

	// The journal is written anew when it has grown to twice what its points need, at pointSize each, and slack more.
	pointSize = 7
	slack     = 8 << 20
	// fullPage is small, since adding a value makes the database write its last few again.
	fullPage = 400
)

type journal struct {
	mission string
	keys    []string // of the pages on the present shelf
	next    int      // page
	size    int
	rewrite bool // the pages hold what is no longer true

	former      shelf
	formerKeys  []string
	shelfToSave bool
}

// A shelf is a mission as the disk has it.
type shelf struct {
	name  string
	pages [][]byte
}

func readShelf(stored store.Image, prefix string) (s shelf, keys []string) {
	for key, value := range stored.Under(prefix) {
		if key == prefix+nameKey {
			s.name = string(value)
		} else {
			s.pages, keys = append(s.pages, value), append(keys, key)
		}
	}
	return s, keys
}

func pageKey(prefix string, page int) string { return fmt.Sprintf("%spage-%08x", prefix, page) }

func loadRoster(s *Service, stored store.Image) *roster {
	r := &roster{Service: s, interval: minInterval, tolerance: minTolerance}
	var present shelf
	present, r.keys = readShelf(stored, presentShelf)
	r.former, r.formerKeys = readShelf(stored, formerShelf)
	if len(r.keys) > 0 {
		last, _ := strconv.ParseInt(strings.TrimPrefix(r.keys[len(r.keys)-1], presentShelf+"page-"), 16, 32)
		r.next = int(last) + 1
	}
	c := &s.calendar
	fresh := c.runs[c.run]
	delete(c.runs, c.run)
	for _, page := range slices.Concat(r.former.pages, present.pages) {
		c.readEras(page)
	}
	for run := range c.runs {
		c.run = max(c.run, run+1)
	}
	c.runs[c.run] = fresh
	r.open(present)
	return r
}

func (r *roster) open(s shelf) {
	r.clear()
	r.mission, r.size = s.name, 0
	for _, page := range s.pages {
		r.readPage(page)
		r.size += len(page)
	}
	if former := r.members.Get(r.node.Former()); former != nil { // this node itself, with its last adapter
		self, _ := r.members.Touch(r.node.ID())
		*self, r.rewrite = *former, true
		r.members.Delete(r.node.Former())
	}
}

// switchTo starts a mission, or goes back to the one before.
func (r *roster) switchTo(name string) {
	if name == "" || name == cmp.Or(r.mission, unnamed) {
		return
	}
	next := shelf{name: name}
	if cmp.Or(r.former.name, unnamed) == name {
		next = r.former
	}
	if r.members.Len() > 0 {
		r.former = shelf{r.mission, r.wholePages()}
	}
	r.open(next)
	r.rewrite, r.shelfToSave = true, true
	r.changed(store.Urgent)
}

func (r *roster) changed(u store.Urgency) { r.node.Changed(u) }

func (r *roster) mark(m *member, u store.Urgency) {
	m.dirty = true
	r.changed(u)
}

// wholePages returns a page for each member, so that damage to one costs no more.
func (r *roster) wholePages() (pages [][]byte) {
	for id, m := range r.members.All() {
		var p pageWriter
		m.savedPoints = 0
		p.add(id, m)
		pages = append(pages, p.finish(&r.calendar))
	}
	return pages
}

func (r *roster) save(b store.Batch) {
	if r.shelfToSave {
		r.saveFormer(b)
	}
	if !r.rewrite && r.size < 2*pointSize*r.points+slack {
		for _, page := range r.changedPages() {
			r.addPage(b, page)
		}
		return
	}
	for _, key := range r.keys {
		b[key] = nil
	}
	r.keys, r.size, r.rewrite = nil, 0, false
	for _, page := range r.wholePages() {
		r.addPage(b, page)
	}
}

func (r *roster) changedPages() (pages [][]byte) {
	var p pageWriter
	for id, m := range r.members.All() {
		if len(p.members) >= fullPage {
			pages, p = append(pages, p.finish(&r.calendar)), pageWriter{}
		}
		if m.dirty {
			p.add(id, m)
		}
	}
	return append(pages, p.finish(&r.calendar))
}

func (r *roster) addPage(b store.Batch, page []byte) {
	key := pageKey(presentShelf, r.next)
	b[key], r.keys = page, append(r.keys, key)
	r.next++
	r.size += len(page)
}

func (r *roster) saveFormer(b store.Batch) {
	for _, key := range r.formerKeys {
		b[key] = nil
	}
	r.formerKeys, r.shelfToSave = nil, false
	for i, page := range r.former.pages {
		key := pageKey(formerShelf, i)
		b[key], r.formerKeys = page, append(r.formerKeys, key)
	}
	b[presentShelf+nameKey], b[formerShelf+nameKey] = []byte(r.mission), []byte(r.former.name)
}
