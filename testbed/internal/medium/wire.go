package medium

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"terminode/internal/lab/delay"
)

// wireRoom is how many frames may be on their way in one direction.
const wireRoom = 1 << 16

// A Wire joins two TAP devices. It stands in for a veth pair because not every kernel has netem to delay or lose frames.
type Wire struct {
	Mbit  float64 // zero is no limit
	Delay time.Duration
	Loss  float64
	Seed  uint64

	cut     atomic.Bool
	path    atomic.Pointer[delay.Path]
	frames  atomic.Uint64
	ends    []*os.File
	copying sync.WaitGroup
}

// Plug makes one end in the calling thread's namespace. Frames cross once there are two.
func (w *Wire) Plug(name string) error {
	tap, err := openTAP(name)
	if err != nil {
		return err
	}
	if w.ends = append(w.ends, os.NewFile(uintptr(tap), name)); len(w.ends) == 2 {
		w.SetPath(delay.Path{Delay: w.Delay})
		w.carry(0)
		w.carry(1)
	}
	if w.Mbit == 0 {
		return nil
	}
	return shape(name, w.Mbit)
}

type flight struct {
	frame []byte
	due   time.Time
}

func (w *Wire) carry(from int) {
	flights := make(chan flight, 64)
	w.copying.Go(func() {
		defer close(flights)
		random, buf := rand.New(rand.NewPCG(w.Seed, uint64(from))), make([]byte, 1<<16)
		var line delay.Line
		for began := time.Now(); ; {
			n, err := w.ends[from].Read(buf)
			if err != nil {
				return // closed, or somebody deleted the interface
			}
			w.frames.Add(1)
			arrival, room := line.Enter(w.path.Load(), time.Since(began), n, random)
			if room && !w.cut.Load() && random.Float64() >= w.Loss {
				flights <- flight{bytes.Clone(buf[:n]), began.Add(arrival)}
			}
		}
	})
	w.copying.Go(func() { land(flights, w.ends[1-from]) })
}

// land writes each frame when it is due, until the channel is closed.
func land(flights <-chan flight, to *os.File) {
	var waiting []flight // the first that is due first
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case f, open := <-flights:
			if !open {
				return
			}
			if len(waiting) < wireRoom {
				waiting = slices.Insert(waiting, sort.Search(len(waiting), func(i int) bool { return waiting[i].due.After(f.due) }), f)
			}
		}
		for len(waiting) > 0 && time.Until(waiting[0].due) <= 0 {
			_, _ = to.Write(waiting[0].frame) // an interface that is down hears nothing
			waiting = waiting[1:]
		}
		if len(waiting) > 0 {
			timer.Reset(time.Until(waiting[0].due))
		}
	}
}

// SetPath replaces Delay.
func (w *Wire) SetPath(p delay.Path) { w.path.Store(&p) }

// Frames returns how many the ends have sent.
func (w *Wire) Frames() uint64 { return w.frames.Load() }

// SetCut makes every frame vanish while both ends keep their carrier, or ends that.
func (w *Wire) SetCut(cut bool) { w.cut.Store(cut) }

// Close removes both ends.
func (w *Wire) Close() (err error) {
	for _, end := range w.ends {
		err = errors.Join(err, end.Close())
	}
	w.copying.Wait()
	return err
}
