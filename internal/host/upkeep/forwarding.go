package upkeep

import (
	"cmp"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"terminode/internal/host/firewall"
	"terminode/internal/status"
)

// The daemon switches forwarding on for its LAN and for a shared uplink, and for as few interfaces as the kernel allows.

var (
	allIPv4 = firewall.Sysctl{Family: "ipv4", Device: "all", Name: firewall.Forwarding}
	allIPv6 = firewall.Sysctl{Family: "ipv6", Device: "all", Name: firewall.Forwarding}
)

// neededSysctls returns the settings that must be on, in the order in which to switch them.
func (p *pass) neededSysctls() (needed []firewall.Sysctl) {
	var devices []string
	if p.LAN.Network.IsValid() {
		devices = append(devices, p.LAN.Interface)
	}
	if p.Shared != "" {
		devices = append(devices, p.Shared)
	}
	if len(devices) == 0 {
		return nil
	}
	if isOff(allIPv4) {
		for _, device := range append(devices, p.made.Name) {
			needed = append(needed, firewall.Sysctl{Family: "ipv4", Device: device, Name: firewall.Forwarding})
		}
	}
	if !p.sharesIPv6() || !isOff(allIPv6) && !slices.Contains(p.switched, allIPv6) {
		return needed
	}
	if p.perInterface {
		return append(needed,
			firewall.Sysctl{Family: "ipv6", Device: p.Shared, Name: firewall.ForceForwarding},
			firewall.Sysctl{Family: "ipv6", Device: p.made.Name, Name: firewall.ForceForwarding})
	}
	// Before Linux 6.17 there is one switch for all, with which every interface would stop heeding its router.
	needed = append(needed, firewall.Sysctl{Family: "ipv6", Device: "default", Name: firewall.AcceptRA})
	for _, index := range slices.Sorted(maps.Keys(p.links)) {
		needed = append(needed, firewall.Sysctl{Family: "ipv6", Device: p.name(index), Name: firewall.AcceptRA})
	}
	return append(needed, allIPv6)
}

func (p *pass) sharesIPv6() bool {
	return slices.Contains(p.interfacesOf(func(to netip.Prefix) bool { return to.Addr().Is6() && piece(to) }), p.Shared)
}

func (p *pass) switchOn(settings []firewall.Sysctl) (changed bool) {
	for _, s := range settings {
		err := write(s, offValue(s)+1)
		if err != nil {
			p.note(CheckBorder, status.Fail, "cannot switch on net.%s.conf.%s.%s (%v); let the daemon write to /proc/sys/net, or set it yourself", s.Family, s.Device, s.Name, err)
			return changed
		}
		changed = true
	}
	return changed
}

// switchOffAllBut undoes the daemon's own settings, the latest first, and remembers those that it could not.
func (p *pass) switchOffAllBut(needed []firewall.Sysctl) (changed bool) {
	for i, s := range slices.Backward(p.switched) {
		if slices.Contains(needed, s) {
			continue
		}
		takenOver := s.Family == "ipv4" && !isOff(allIPv4) // by Docker, say, which has switched on all interfaces since
		if !takenOver && read(s) == strconv.Itoa(offValue(s)+1) {
			err := write(s, offValue(s))
			if err != nil {
				continue
			}
			changed = true
		}
		p.switched = slices.Delete(p.switched, i, i+1)
	}
	return changed
}

// offValue is one less than the value for on. With accept_ra=2, an interface heeds routers although it forwards.
func offValue(s firewall.Sysctl) int {
	if s.Name == firewall.AcceptRA {
		return 1
	}
	return 0
}

func isOff(s firewall.Sysctl) bool { return read(s) == strconv.Itoa(offValue(s)) }

// switchedOn reads a setting such as net.ipv4.conf.eth0.forwarding.
func switchedOn(family, device, name string) bool {
	return cmp.Or(read(firewall.Sysctl{Family: family, Device: device, Name: name}), "0") != "0"
}

func path(s firewall.Sysctl) string {
	return "/proc/sys/net/" + s.Family + "/conf/" + s.Device + "/" + s.Name
}

// read returns nothing for a missing interface or setting.
func read(s firewall.Sysctl) string {
	value, _ := os.ReadFile(path(s))
	return strings.TrimSpace(string(value))
}

// write uses netlink for IPv4, which works where /proc/sys is read-only, as in a container. IPv6 has no such call.
func write(s firewall.Sysctl, value int) error {
	if s.Family == "ipv6" {
		return os.WriteFile(path(s), []byte(strconv.Itoa(value)), 0)
	}
	const devconfForwarding = 1 // IPV4_DEVCONF_FORWARDING in linux/ip.h
	link, err := netlink.LinkByName(s.Device)
	if err != nil {
		return err
	}
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(link.Attrs().Index)
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil).AddRtAttr(devconfForwarding, nl.Uint32Attr(uint32(value)))
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	request.AddData(header)
	request.AddData(spec)
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}
