// Package control is the socket on which a daemon answers its subcommands: one
// line of JSON in, one out. Nothing on it changes the daemon.
package control

import (
	"cmp"
	"net/netip"
	"time"

	"terminode/gps"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/status"
	"terminode/internal/wire"
)

type command string

const (
	commandStatus  command = "status"
	commandTrace   command = "trace"
	commandProbe   command = "probe"
	commandNodes   command = "nodes"
	commandExamine command = "examine"
)

type request struct {
	Command command `json:"command"`
	Target  string  `json:"target,omitempty"`
	Tracks  bool    `json:"tracks,omitempty"`
}

// timeout is how long an answer may take. All tracks together may be tens of megabytes.
func (q request) timeout() time.Duration {
	if q.Command == commandTrace || q.Command == commandExamine || q.Tracks {
		return slowTimeout
	}
	return quickTimeout
}

type response struct {
	Error    string           `json:"error,omitempty"`
	Status   *Status          `json:"status,omitempty"`
	Trace    *status.Trace    `json:"trace,omitempty"`
	Team     *status.Team     `json:"team,omitempty"`
	Findings []status.Finding `json:"findings,omitempty"`
}

// Status is all that a daemon tells about itself. Its JSON names are promises to scripts.
type Status struct {
	Version  string           `json:"version"`
	Uptime   float64          `json:"uptime_s"`
	TUN      string           `json:"tun"`
	Keys     int              `json:"keys"` // none in an open mesh
	LAN      netip.Prefix     `json:"lan,omitzero"`
	Radio    Radio            `json:"radio"`             // the first interface
	Devices  []Radio          `json:"devices,omitempty"` // all of them
	Peers    []Peer           `json:"peers,omitempty"`
	GPS      GPS              `json:"gps"`
	Warnings []string         `json:"warnings,omitempty"` // about the settings
	Findings []status.Finding `json:"findings,omitempty"` // about the machine
	Offered  []netip.Prefix   `json:"offered,omitempty"`  // the announced networks that it can deliver to

	Fingerprints []string `json:"key_fingerprints,omitempty"` // of the keys; the first encrypts
	ReloadFailed bool     `json:"reload_failed,omitempty"`    // the latest one did, and Findings says why

	status.Snapshot
	Counters Counters `json:"counters"`
}

// A Peer is a node that this one calls over UDP, or is called by.
type Peer struct {
	Peer     string         `json:"peer,omitempty"`    // as set, for one that this node calls
	Endpoint netip.AddrPort `json:"endpoint,omitzero"` // where it was heard from lately
	ID       wire.ID        `json:"id,omitzero"`
	Problem  string         `json:"problem,omitempty"` // why it is not heard, and the remedy
}

// Radio is the state of an interface.
type Radio struct {
	Interface string `json:"interface"`
	Up        bool   `json:"up"`
	Problem   string `json:"problem,omitempty"` // why it is not up, and the remedy
	MTU       int    `json:"mtu,omitempty"`
	Isolated  bool   `json:"isolated"`

	SSID          string     `json:"ssid,omitempty"`
	Channel       int        `json:"channel,omitempty"`
	Cell          radio.Kind `json:"cell,omitzero"`
	Width         int        `json:"width_mhz,omitempty"`
	JoinedCell    radio.Kind `json:"joined_cell,omitzero"`
	JoinedWidth   int        `json:"joined_width_mhz,omitempty"` // none without 802.11n
	BSSID         wire.ID    `json:"bssid,omitzero"`             // as read back
	BSSIDMismatch bool       `json:"bssid_mismatch"`
	Joins         int        `json:"joins"`
}

// GPS is the state of the source of positions.
type GPS struct {
	Source  string `json:"source"`           // the gps setting, or "fixed"
	Device  string `json:"device,omitempty"` // the receiver in use
	Fix     bool   `json:"fix"`
	Problem string `json:"problem,omitempty"` // why there is no fix, and the remedy

	Baud       int    `json:"baud,omitempty"`
	Satellites int    `json:"satellites,omitempty"`
	Jumps      uint64 `json:"jumps"` // fixes that were refused as impossible
}

// Position returns what an update says of a source.
func Position(source string, u gps.Update) GPS {
	g := GPS{Source: source, Device: u.Receiver, Fix: u.HasFix(), Baud: u.Baud, Satellites: u.Satellites, Jumps: u.Jumps}
	if !g.Fix {
		g.Problem = cmp.Or(u.Problem, "the receiver has yet to speak")
		if u.Remedy != "" {
			g.Problem += "; " + u.Remedy
		}
	}
	return g
}

// Counters is status.Counters with names, for scripts. The maps leave out zeros.
type Counters struct {
	FramesSent     map[status.Class]uint64  `json:"frames_sent"`
	BytesSent      map[status.Class]uint64  `json:"bytes_sent"`
	FramesReceived uint64                   `json:"frames_received"`
	BytesReceived  uint64                   `json:"bytes_received"`
	Originated     uint64                   `json:"originated"`
	Delivered      uint64                   `json:"delivered"`
	Forwarded      map[status.Choice]uint64 `json:"forwarded"`
	Retransmitted  uint64                   `json:"retransmitted"`
	Drops          map[drop.Reason]uint64   `json:"drops"`

	Discoveries    map[status.Method]map[status.Outcome]uint64 `json:"discoveries"`
	AddressClashes uint64                                      `json:"address_clashes"`

	Groups status.GroupCounters `json:"groups"`
}

// Named returns c with names.
func Named(c *status.Counters) Counters {
	discoveries := map[status.Method]map[status.Outcome]uint64{}
	for method := range status.Method(status.Methods) {
		if outcomes := byName[status.Outcome](c.Discoveries[method][:]); len(outcomes) > 0 {
			discoveries[method] = outcomes
		}
	}
	return Counters{
		FramesSent: byName[status.Class](c.FramesSent[:]), BytesSent: byName[status.Class](c.BytesSent[:]),
		FramesReceived: c.FramesReceived, BytesReceived: c.BytesReceived,
		Originated: c.Originated, Delivered: c.Delivered,
		Forwarded: byName[status.Choice](c.Forwarded[:]), Retransmitted: c.Retransmitted,
		Drops: byName[drop.Reason](c.Drops[:]), Discoveries: discoveries, AddressClashes: c.AddressClashes, Groups: c.Groups,
	}
}

func byName[K ~uint8](counts []uint64) map[K]uint64 {
	named := map[K]uint64{}
	for i, n := range counts {
		if n > 0 {
			named[K(i)] = n
		}
	}
	return named
}
