package firewall

import (
	"fmt"

	"github.com/vishvananda/netlink"
)

// Filters names all that other programs have put between an interface and its sockets.
func Filters(name string) []string {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil
	}
	found := OnDevice(name)
	if xdp := link.Attrs().Xdp; xdp != nil && xdp.Attached {
		found = append(found, "an XDP program on "+name)
	}
	for _, side := range []struct {
		name   string
		parent uint32
	}{{"ingress", netlink.HANDLE_MIN_INGRESS}, {"egress", netlink.HANDLE_MIN_EGRESS}} {
		if filters, _ := netlink.FilterList(link, side.parent); len(filters) > 0 {
			found = append(found, fmt.Sprintf("a tc filter on the %s of %s", side.name, name))
		}
	}
	queues, _ := netlink.QdiscList(link)
	for _, q := range queues {
		if a := q.Attrs(); a.Parent == netlink.HANDLE_ROOT && a.Handle != 0 { // the kernel's own have no handle
			found = append(found, fmt.Sprintf("the tc qdisc %s on %s", q.Type(), name))
		}
	}
	links, _ := netlink.LinkList()
	for _, upper := range links {
		// The parent of a veth is its other end.
		if a := upper.Attrs(); a.ParentIndex == link.Attrs().Index && a.NetNsID < 0 && upper.Type() != "veth" {
			found = append(found, fmt.Sprintf("the %s %s on top of %s", upper.Type(), a.Name, name))
		}
	}
	return found
}
