package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"
)

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 8 * time.Second
	// recheck finds what comes without an event, such as a merge into another cell.
	recheck = 5 * time.Second
	// joinTime is allowed for a join. Firmware may scan before it starts a cell.
	joinTime = 20 * time.Second
	// splitTime is how long a radio stays in a split cell at least.
	splitTime = 30 * time.Second
	// settle lets a burst of events end, and paces a tug of war with another manager.
	settle = 50 * time.Millisecond
)

// A State is how the radio stands.
type State struct {
	Link Link // zero while the interface is missing
	// These are as read back, if the Keeper joins a cell.
	Cell  Cell
	Kind  Kind
	Width int

	Fault   error // why the interface is missing or cannot be set up
	Waiting error // why it carries no frames yet, if there is no Fault
	Split   error // the cell has another BSSID than the mesh's

	Joins     int // so far
	Takeovers int // times that something else changed the radio's mode or cell
}

// Problem returns why the radio carries no frames, or nil.
func (s State) Problem() error { return cmp.Or(s.Fault, s.Waiting) }

// A Keeper holds an interface in its cell, whatever happens to it.
type Keeper struct {
	// Taken is called when the radio has become the Keeper's, before it joins.
	Taken func()
	// Abandoned says that a killed daemon left the radio in its cell, so that is nothing to restore.
	Abandoned bool

	name string
	plan Plan

	found     Wireless // before the first change to it, if there was one
	joined    int      // the index of the interface that was last told to join
	joinedAt  time.Time
	landed    Cell // where that join led
	dozed     bool // it was found with power saving on
	greeter   *greeter
	joins     int
	takeovers int
}

// NewKeeper returns a Keeper. With a zero plan it only watches the interface.
func NewKeeper(name string, plan Plan) *Keeper {
	return &Keeper{Taken: func() {}, name: name, plan: plan}
}

// Check looks at the interface and does whatever is needed to get it into the cell.
func (k *Keeper) Check() State {
	var s State
	if s.Link, s.Fault = Find(k.name); s.Fault == nil && k.plan != (Plan{}) {
		s.Fault = k.enter(&s)
	}
	switch {
	case s.Fault != nil:
	case s.Link.Master != "":
		s.Waiting = fmt.Errorf("%s is a port of %s, which takes its frames; set --interface to that, or run sudo ip link set %[1]s nomaster", k.name, s.Link.Master)
	case !s.Link.Up:
		s.Waiting = fmt.Errorf("%s is down; bring it up with sudo ip link set %[1]s up, or give --ssid to have it joined to a cell", k.name)
	case !s.Link.Carrier && k.plan != (Plan{}):
		s.Waiting = fmt.Errorf("%s is joining %q; if this lasts, dmesg may say why", k.name, k.plan.SSID)
	case !s.Link.Carrier:
		s.Waiting = fmt.Errorf("%s has no carrier; connect it, or give --ssid to have it joined to a cell", k.name)
	}
	s.Link.WiFi = s.Link.isWiFi()
	s.Joins, s.Takeovers = k.joins, k.takeovers
	return s
}

// enter follows the order that every driver accepts: down, set type, up, join.
func (k *Keeper) enter(s *State) error {
	w, err := FindWireless(s.Link)
	if err != nil {
		return err
	}
	if k.Abandoned && k.found.Index == 0 {
		k.found = w
		k.found.Cell = Cell{}
	}
	t := w.typeFor(k.plan.Kind)
	if w.Type == t && w.Carrier {
		if w.Cell.SSID == k.plan.SSID {
			s.Cell, s.Split = w.Cell, w.CheckBSSID(k.plan.Cell)
		}
		if k.stays(w) {
			k.take(w)
			s.Cell, s.Kind, s.Width, k.joined, k.landed = w.Cell, w.Kind(), w.Width, w.Index, w.Cell
			return nil
		}
	}
	if k.joined == w.Index && (w.Type != t || w.Carrier) {
		if k.joined = 0; w.Type != t || w.Cell != k.landed || w.Kind() == Mesh {
			k.takeovers++
		}
	}
	if k.found.Index != w.Index {
		k.found, k.dozed = w, w.savesPower()
	}
	w.savePower(false) // mac80211 lets only a client change it
	if err := w.become(t); err != nil {
		return w.explain("change the mode of "+w.Name, k.plan, err)
	}
	w.Type = t
	if err := w.setUp(true); err != nil {
		return w.explain("bring up "+w.Name, k.plan, err)
	}
	k.take(w)
	if err := k.join(w); err != nil {
		return w.explain(fmt.Sprintf("join %q with %s", k.plan.SSID, w.Name), k.plan, err)
	}
	s.Link, err = Find(k.name)
	return err
}

// stays reports whether a radio that is in some cell should be left there.
func (k *Keeper) stays(w Wireless) bool {
	want, ours := k.plan.Cell, k.joined == w.Index
	switch {
	case w.Kind() == Mesh:
		return ours && w.Cell.Frequency == want.Frequency && !w.meshForwards()
	case w.Cell == want:
		return ours || w.Width == k.plan.Width
	case !ours || w.Cell == Cell{}:
		return ours
	case w.Cell.SSID != want.SSID || w.Cell.Frequency != want.Frequency || k.landed == want:
		return false
	}
	// The firmware chose the BSSID. Another try would end the same, until it can find a better cell.
	w.scan(want.Frequency)
	return time.Since(k.joinedAt) < splitTime || !slices.ContainsFunc(w.cellsNearby(), func(c Cell) bool { return c.outranks(w.Cell, want) })
}

// take readies a radio that has become the Keeper's.
func (k *Keeper) take(w Wireless) {
	k.Taken()
	w.savePower(false)
	if w.Cell = k.plan.Cell; k.greeter == nil || k.greeter.radio.Index != w.Index || k.greeter.radio.ID != w.ID {
		k.greeter.stop()
		k.greeter, _ = w.greet() // without it a restart takes longer, no more
	}
}

func (k *Keeper) join(w Wireless) error {
	err := w.join(k.plan.Cell, k.plan.Width)
	if errors.Is(err, unix.EALREADY) {
		if k.joined == w.Index && time.Since(k.joinedAt) < joinTime {
			return nil
		}
		if err = w.leave(); err == nil {
			err = w.join(k.plan.Cell, k.plan.Width)
		}
	}
	if err == nil {
		k.joined, k.joinedAt, k.landed = w.Index, time.Now(), Cell{}
		k.joins++
	}
	return err
}

// become leaves the interface down if its type has to change.
func (w Wireless) become(t wifi.InterfaceType) error {
	if w.Type == t {
		return nil
	}
	if err := w.setUp(false); err != nil {
		return err
	}
	return w.setType(t)
}

// Watch checks the interface after every change to a link, and reports each
// result, until ctx ends. Last is the result of the check before it. If report
// fails, the check is repeated as after a fault.
func (k *Keeper) Watch(ctx context.Context, changes <-chan struct{}, last State, report func(State) error) {
	retry, failed := firstRetry, last.Fault != nil
	for {
		var due <-chan time.Time
		switch {
		case failed:
			due, retry = time.After(retry), min(2*retry, lastRetry)
		case k.plan != Plan{}:
			due, retry = time.After(recheck), firstRetry
		}
		// A failed attempt makes events of its own, so only a real difference ends the wait.
		before, _ := Find(k.name)
		for waiting := true; waiting; {
			select {
			case <-ctx.Done():
				return
			case <-due:
				waiting = false
			case <-changes:
				time.Sleep(settle)
				if now, _ := Find(k.name); !failed || now != before || now.Index != last.Link.Index {
					waiting, retry = false, firstRetry
				}
			}
		}
		last = k.Check()
		failed = report(last) != nil || last.Fault != nil
	}
}

// Restore puts back the type, the up state, the power saving and the ad hoc cell that the interface had.
func (k *Keeper) Restore() error {
	k.greeter.stop()
	link, _ := Find(k.name)
	if k.found.Index == 0 || link.Index != k.found.Index {
		return nil
	}
	w, err := FindWireless(link)
	if err == nil && w.Kind() != AnyKind && w.Up {
		if w.Kind() == IBSS && w.Carrier {
			w.sayFarewell()
		}
		err = w.leave()
	}
	if err == nil {
		err = w.become(k.found.Type)
	}
	if err == nil && (w.Type != k.found.Type || w.Up != k.found.Up) {
		err = w.setUp(k.found.Up)
	}
	if err == nil && k.found.Kind() == IBSS && k.found.Cell != (Cell{}) {
		err = k.found.join(k.found.Cell, k.found.Width)
	}
	if k.dozed {
		k.found.savePower(true)
	}
	if err != nil {
		return fmt.Errorf("cannot put %s back as it was: %w", k.name, err)
	}
	return nil
}
