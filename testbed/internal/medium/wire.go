package medium

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// wireRoom is how many frames may be on their way in one direction.
const wireRoom = 4096

// A Wire joins two TAP devices. It stands in for a veth pair because not every kernel has netem to delay or lose frames.
type Wire struct {
	Mbit  float64 // zero is no limit
	Delay time.Duration
	Loss  float64
	Seed  uint64

	cut     atomic.Bool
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
		w.carry(0)
		w.carry(1)
	}
	if w.Mbit == 0 {
		return nil
	}
	return shape(name, w.Mbit)
}

func (w *Wire) carry(from int) {
	type flight struct {
		frame []byte
		due   time.Time
	}
	flights := make(chan flight, wireRoom)
	w.copying.Go(func() {
		defer close(flights)
		random, buf := rand.New(rand.NewPCG(w.Seed, uint64(from))), make([]byte, 1<<16)
		for {
			n, err := w.ends[from].Read(buf)
			if err != nil {
				return // closed, or somebody deleted the interface
			}
			if !w.cut.Load() && random.Float64() >= w.Loss {
				flights <- flight{bytes.Clone(buf[:n]), time.Now().Add(w.Delay)}
			}
		}
	})
	w.copying.Go(func() {
		for f := range flights {
			time.Sleep(time.Until(f.due))
			_, _ = w.ends[1-from].Write(f.frame) // an interface that is down hears nothing
		}
	})
}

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
