package daemon

import (
	"context"
	"crypto/sha256"
	"maps"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"terminode/config"
	"terminode/internal/core/store"
	"terminode/internal/host/state"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// diskPatience is how long a start or a stop waits for a disk that does not answer.
	diskPatience = 5 * time.Second
	// stateRetry is the time between tries while the disk refuses.
	stateRetry = 5 * time.Second
	// hostPrefix starts the keys that are the daemon's and not the router's.
	hostPrefix = "host/"
)

// A stateKeeper stands between the loop, which must not wait, and the disk.
type stateKeeper struct {
	disk sync.Mutex // held while file is in use
	file *state.File

	finding atomic.Pointer[status.Finding] // nil while no state is kept
	wake    chan struct{}

	mu      sync.Mutex
	pace    state.Pace
	host    store.Image
	unsent  store.Batch // changes that the file has not been given
	urgency store.Urgency
}

func newStateKeeper() *stateKeeper {
	return &stateKeeper{wake: make(chan struct{}, 1), host: store.Image{}, unsent: store.Batch{}}
}

// get returns what put has stored under a name, in this run or an earlier one.
func (k *stateKeeper) get(name string) []byte {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.host[hostPrefix+name]
}

// put stores a value soon, and keeps it. Nil deletes.
func (k *stateKeeper) put(name string, value []byte, u store.Urgency) {
	k.mu.Lock()
	change := store.Batch{hostPrefix + name: value}
	k.host.Apply(change)
	maps.Copy(k.unsent, change)
	k.mu.Unlock()
	k.changed(u)
}

func (k *stateKeeper) changed(u store.Urgency) {
	k.mu.Lock()
	k.urgency = max(k.urgency, u)
	k.mu.Unlock()
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

func (k *stateKeeper) findings() []status.Finding {
	if f := k.finding.Load(); f != nil {
		return []status.Finding{*f}
	}
	return nil
}

func (k *stateKeeper) faults() []status.Finding {
	if f := k.findings(); len(f) > 0 && f[0].Result != status.OK {
		return f
	}
	return nil
}

// collectState takes the router's changes. It runs on the loop's goroutine.
func (d *daemon) collectState() {
	if d.loop.router == nil || d.id == (wire.ID{}) {
		return
	}
	d.tellTime()
	batch := d.loop.router.Save(d.loop.now)
	k := d.state
	k.mu.Lock()
	defer k.mu.Unlock()
	maps.Copy(k.unsent, batch)
	k.urgency = store.Saved
}

// writeState gives the file what was collected. The caller holds the disk.
func (d *daemon) writeState() {
	k := d.state
	k.mu.Lock()
	batch := k.unsent
	k.unsent = store.Batch{}
	k.mu.Unlock()
	if k.file == nil {
		return
	}
	written := k.file.Write(batch)
	d.tellState(k.file.Finding())
	k.mu.Lock()
	defer k.mu.Unlock()
	k.pace.Wrote(time.Now(), written)
}

func (d *daemon) tellState(f status.Finding) {
	switch was := d.state.finding.Swap(&f); {
	case was != nil && *was == f:
	case f.Result != status.OK:
		d.log.Warn("the state is at risk", "problem", f.Text)
	case was != nil && was.Result != status.OK:
		d.log.Info("the state is kept again")
	}
}

// onDisk runs f while holding the disk, and reports whether it ended in time.
func (d *daemon) onDisk(f func()) bool {
	done := make(chan struct{})
	go func() {
		d.state.disk.Lock()
		defer d.state.disk.Unlock()
		f()
		close(done)
	}()
	select {
	case <-done:
		return true
	case <-time.After(diskPatience):
		return false
	}
}

// openState returns what a node has stored, and the ID that it had before if its adapter
// was swapped. It runs on the loop's goroutine, after the last router's changes were collected.
func (d *daemon) openState(id wire.ID) (store.Image, wire.ID) {
	cfg, k := d.config.Load(), d.state
	dir := cfg.StateDir()
	if dir == "" || id == (wire.ID{}) {
		return nil, wire.ID{}
	}
	var file *state.File
	var image store.Image
	if !d.onDisk(func() {
		d.releaseFile()
		file, image = state.Open(dir, id, ownerOf(cfg))
	}) {
		d.tellState(status.Findingf(state.Check, status.Warn, "the disk of %s does not answer, so no state is kept; check it, and restart the daemon", dir))
		return nil, wire.ID{}
	}
	k.disk.Lock()
	k.file = file
	k.disk.Unlock()
	d.tellState(file.Finding())
	k.mu.Lock()
	for key, value := range image {
		if strings.HasPrefix(key, hostPrefix) {
			k.host[key] = value
		}
	}
	k.mu.Unlock()
	if file.Behind() {
		k.changed(store.Routine)
	}
	return image, file.Former
}

// releaseFile writes what is left. The caller holds the disk.
func (d *daemon) releaseFile() {
	if k := d.state; k.file != nil {
		d.writeState()
		k.file.Close()
		k.file = nil
	}
}

// ownerOf stands for this daemon on this board. A clone of its card has another, and so has a second daemon here.
func ownerOf(cfg *config.Config) []byte {
	sum := sha256.New()
	for _, path := range []string{"/etc/machine-id", "/proc/device-tree/serial-number"} {
		id, _ := os.ReadFile(path) // a machine has those that it has
		sum.Write(id)
	}
	sum.Write([]byte(strings.Join([]string{cfg.Name, cfg.Socket, cfg.TUN, cfg.Address.String()}, "\x00")))
	return sum.Sum(nil)
}

// keepState writes changes as fast as the pace allows.
func (d *daemon) keepState(ctx context.Context) {
	k := d.state
	var due time.Time
	timer := time.NewTimer(0)
	timer.Stop()
	schedule := func(at time.Time) {
		if due.IsZero() || at.Before(due) {
			due = at
			timer.Reset(time.Until(at))
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-k.wake:
			k.mu.Lock()
			schedule(k.pace.Due(time.Now(), k.urgency))
			k.mu.Unlock()
		case <-timer.C:
			due = time.Time{}
			if !d.flushState(ctx) {
				schedule(time.Now().Add(stateRetry))
			}
		}
	}
}

// flushState reports whether nothing is left to write. While the disk hangs, changes stay in the router.
func (d *daemon) flushState(ctx context.Context) bool {
	k := d.state
	if d.loop.do(ctx, d.collectState) != nil {
		return false
	}
	done := make(chan bool, 1)
	go func() {
		k.disk.Lock()
		defer k.disk.Unlock()
		d.writeState()
		done <- k.file == nil || !k.file.Behind()
	}()
	for slow := time.After(diskPatience); ; {
		select {
		case whole := <-done:
			return whole
		case <-ctx.Done():
			return false
		case <-slow:
			d.tellState(status.Findingf(state.Check, status.Warn, "the disk of %s does not answer, so changes wait in memory; check it", d.config.Load().StateDir()))
		}
	}
}

// closeState runs when the loop has stopped, or never ran.
func (d *daemon) closeState() {
	d.collectState()
	d.onDisk(d.releaseFile)
}
