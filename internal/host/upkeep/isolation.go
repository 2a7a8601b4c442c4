package upkeep

import (
	"errors"
	"slices"

	"github.com/vishvananda/netlink"

	"terminode/internal/host/firewall"
	"terminode/internal/status"
)

// Isolate closes an interface to all but the mesh's frames, at once and from now on.
func (k *Keeper) Isolate(name string) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	name, index := identify(name)
	if slices.ContainsFunc(k.isolations, func(i *firewall.Isolation) bool { return i.Interface == name }) {
		return nil
	}
	isolation := &firewall.Isolation{Interface: name}
	k.isolations = append(k.isolations, isolation)
	_, err := isolation.Keep(index)
	return err
}

// identify returns the name that nftables knows, if given an alternative one. The index of a missing interface is 0.
func identify(name string) (_ string, index int) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return name, 0
	}
	return link.Attrs().Name, link.Attrs().Index
}

// Release ends the isolation of interfaces, also that which a killed daemon left.
func (k *Keeper) Release(names ...string) (err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, name := range names {
		name, _ = identify(name)
		k.isolations = slices.DeleteFunc(k.isolations, func(i *firewall.Isolation) bool { return i.Interface == name })
		err = errors.Join(err, (&firewall.Isolation{Interface: name}).Lift())
	}
	return err
}

func (p *pass) keepIsolations() (changed bool) {
	for _, i := range p.isolations {
		_, index := identify(i.Interface)
		mended, err := i.Keep(index)
		switch {
		case err != nil:
			p.note(CheckIsolation, status.Fail, "%v", err)
			continue
		case mended:
			p.mended("the isolation of %s", i.Interface)
		}
		p.Isolated = append(p.Isolated, i.Interface)
		if !i.Mute {
			p.note(CheckIsolation, status.Warn, "%s takes only the mesh's frames and sends no IP, but this kernel lets raw sockets send on it; use Linux 5.16 or later", i.Interface)
		}
	}
	return false
}
