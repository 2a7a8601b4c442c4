package team

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/store"
	"terminode/internal/host/state"
	"terminode/internal/wire"
)

func newRoster(stored store.Image) *roster {
	n, _ := node.New(0, node.Config{ID: wire.ID{2}}, rand.New(rand.NewPCG(1, 1)), func(node.Event) {})
	return loadRoster(&Service{node: n, calendar: newCalendar(&n.Clock)}, stored)
}

// storeDay has 100 nodes drive for a day, each reporting every 4 s, and writes their
// reports to a file at the daemon's pace. It returns the bytes that this cost the disk.
func storeDay(dir string) (r *roster, written int) {
	r = newRoster(nil)
	r.interval = 8 * time.Second
	file, _ := state.Open(dir, r.node.ID(), nil)
	defer file.Close()
	var pace state.Pace
	start, random, at := time.Unix(0, 0), r.node.Rand, make([]geo.Point, 100)
	for now, due := start, start; now.Sub(start) < 24*time.Hour; now = now.Add(4 * time.Second) {
		r.node.Set(clock.Time(now.Sub(start)))
		for i := range at {
			at[i].Lat, at[i].Lon = at[i].Lat+2000+random.Int32N(3000), at[i].Lon+random.Int32N(8000)-4000
			profile := wire.Profile{Identity: wire.Identity{IPv4: netip.AddrFrom4([4]byte{10, 77, 0, byte(i)}), Name: "raspberrypi-5573"}}
			r.record(&wire.Sighting{ID: wire.ID{2, 1, byte(i)}, Receiver: wire.FixCurrent, Fix: geo.Fix{Point: at[i]}, Profile: &profile}, 3)
		}
		if !now.Before(due) {
			batch := store.Batch{}
			r.save(batch)
			bytes := file.Write(batch)
			pace.Wrote(now, bytes)
			due, written = pace.Due(now, store.Routine), written+bytes
		}
	}
	batch := store.Batch{}
	r.save(batch)
	return r, written + file.Write(batch)
}

func loadDay(dir string) *roster {
	file, image := state.Open(dir, wire.ID{2}, nil)
	defer file.Close()
	return newRoster(image)
}

// memoryDir spares a test the thousand syncs of a day.
func memoryDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "day")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func TestADayOfAHundredMovingNodesWritesUnder50MBAndComesBackWhole(t *testing.T) {
	if testing.Short() {
		t.Skip("a long run on one goroutine")
	}
	t.Parallel()
	dir := memoryDir(t)
	r, written := storeDay(dir)
	t.Logf("%d points cost %.1f MB", r.points, float64(written)/1e6)
	if written > 50e6 || r.points != 100*24*900 {
		t.Errorf("%d points cost %d bytes", r.points, written)
	}
	loaded := loadDay(dir)
	for id, m := range r.members.All() {
		want, got := m.track.last(math.MaxInt64, &r.calendar), loaded.members.Get(id).track.last(math.MaxInt64, &loaded.calendar)
		if len(got) != len(want) || got[0] != want[0] || got[len(got)-1] != want[len(want)-1] {
			t.Fatalf("%v has %d points of %d", id, len(got), len(want))
		}
	}
}

func BenchmarkLoadADay(b *testing.B) {
	dir := memoryDir(b)
	storeDay(dir)
	for b.Loop() {
		loadDay(dir)
	}
}

func FuzzPage(f *testing.F) {
	r := newRoster(nil)
	for i := range int32(3) {
		r.record(&wire.Sighting{ID: wire.ID{2, 1}, Receiver: wire.FixCurrent, Fix: geo.Fix{Point: geo.Point{Lat: 9000 * i}}}, 1)
	}
	f.Add(r.changedPages()[0])
	f.Fuzz(func(t *testing.T, page []byte) {
		first := newRoster(store.Image{pageKey(presentShelf, 0): page})
		first.rewrite = true
		batch := store.Batch{}
		first.save(batch)
		image := store.Image{}
		image.Apply(batch)
		if second := newRoster(image); second.members.Len() != first.members.Len() || second.points != first.points {
			t.Errorf("%d members with %d points came back as %d with %d", first.members.Len(), first.points, second.members.Len(), second.points)
		}
	})
}
