package radio

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"terminode/internal/wire"
)

// A Holder is something else that may be managing a radio.
type Holder struct {
	Name    string
	Certain bool // it names this interface, and is not merely running
	Remedy  string
}

// managers are in the order of blame: NetworkManager starts wpa_supplicant, not the reverse.
var managers = []Holder{
	{Name: "NetworkManager", Remedy: "sudo nmcli device set IFACE managed no, and list it under unmanaged-devices to make that last"},
	{Name: "connmand", Remedy: "add IFACE to NetworkInterfaceBlacklist in /etc/connman/main.conf"},
	{Name: "iwd", Remedy: "start iwd with --nointerfaces IFACE, or sudo systemctl disable --now iwd"},
	{Name: "hostapd", Remedy: "take IFACE out of its configuration, or sudo systemctl disable --now hostapd"},
	{Name: "wpa_supplicant", Remedy: `sudo systemctl disable --now wpa_supplicant wpa_supplicant@IFACE, and with dhcpcd add "denyinterfaces IFACE" to /etc/dhcpcd.conf`},
}

// Holders lists what may be managing the interface, the certain ones first.
func Holders(name string) []Holder {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil
	}
	found := holders(os.DirFS("/"), name, link.Attrs().Index)
	if master, err := netlink.LinkByIndex(link.Attrs().MasterIndex); err == nil && link.Attrs().MasterIndex != 0 {
		bridge := Holder{master.Type() + " " + master.Attrs().Name, true, "sudo ip link set " + name + " nomaster"}
		found = slices.Insert(found, 0, bridge)
	}
	return found
}

func holders(root fs.FS, name string, index int) []Holder {
	// A sandbox may hide other processes, so what they leave in /run counts too.
	certain := map[string]bool{}
	for _, program := range []string{"wpa_supplicant", "hostapd"} {
		if _, err := fs.Stat(root, path.Join("run", program, name)); err == nil {
			certain[program] = true
		}
	}
	state, _ := fs.ReadFile(root, fmt.Sprint("run/NetworkManager/devices/", index))
	if strings.Contains(string(state), "managed=true") {
		certain["NetworkManager"] = true
	}
	processes, _ := fs.Glob(root, "proc/[0-9]*")
	for _, process := range processes {
		comm, _ := fs.ReadFile(root, process+"/comm")
		cmdline, _ := fs.ReadFile(root, process+"/cmdline")
		program, args := strings.TrimSpace(string(comm)), strings.Split(string(cmdline), "\x00")
		names := (slices.Contains(args, name) || slices.Contains(args, "-i"+name)) && !slices.Contains(args, "--nointerfaces")
		certain[program] = certain[program] || names
	}
	var found []Holder
	for _, wanted := range []bool{true, false} {
		for _, h := range managers {
			if sure, running := certain[h.Name]; running && sure == wanted {
				found = append(found, Holder{h.Name, sure, strings.ReplaceAll(h.Remedy, "IFACE", name)})
			}
		}
	}
	return found
}

// InUse reports whether some process already receives the mesh's frames on the link.
func InUse(link Link) bool {
	sockets, _ := os.ReadFile("/proc/net/packet")
	for line := range strings.Lines(string(sockets)) {
		// The columns are sk, RefCnt, Type, Proto and Iface.
		if f := strings.Fields(line); len(f) > 4 && f[3] == fmt.Sprintf("%04x", wire.EtherType) && f[4] == fmt.Sprint(link.Index) {
			return true
		}
	}
	return false
}

// Suspect names what most likely holds the interface, and the remedy.
func Suspect(name string) string {
	if found := Holders(name); len(found) > 0 {
		return fmt.Sprintf("%s probably holds it; %s", found[0].Name, found[0].Remedy)
	}
	return "wpa_supplicant, NetworkManager or another interface of the same radio (see iw dev) may hold it; stop that, or run sudo terminoded doctor"
}
