package tunnel

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

const (
	maxStations = 256
	// A station gets broadcasts until it has been silent for forgetAfter. After
	// recallAfter, a peer is called at all the addresses that its name has.
	forgetAfter = 2 * time.Minute
	recallAfter = 30 * time.Second
	// claimTime outlasts the tries of one handshake.
	claimTime = 5 * time.Second
)

// An endpoint is where a station is, and the address of this machine that it calls. A NAT lets in answers only from that.
type endpoint struct {
	remote netip.AddrPort
	local  netip.Addr
	spare  string // the peer whose spare socket to use, or none for the main one
}

func (e endpoint) samePorts(other endpoint) bool {
	return e.remote == other.remote && e.spare == other.spare
}

type station struct {
	// proven is where its last fresh frame came from. Anyone can replay the other kind, so those only make a claim.
	proven, claim  endpoint
	heard, claimed clock.Time
}

type arrival struct {
	sender wire.Addr
	from   endpoint
}

// A Peer is a host that this node calls.
type Peer struct {
	Name      string           // HOST:PORT
	Addresses []netip.AddrPort // as last resolved
	Err       error            // why there are none
}

// A directory knows where each link address is.
type directory struct {
	now      *clock.Time
	peers    []Peer
	spares   map[string]*spare // by the peer's name
	stations map[wire.Addr]*station
	arrival  arrival // of the frame that is being received
}

// SetPeers replaces the hosts that get every broadcast, heard or not.
func (d *directory) SetPeers(peers []Peer) { d.peers = peers }

// Trust records that the frame being received was made with the key, and whether it was fresh.
func (d *directory) Trust(fresh bool) {
	s, from := d.stations[d.arrival.sender], d.arrival.from
	if s == nil {
		if !d.makeRoom() {
			return
		}
		s = new(station)
		d.stations[d.arrival.sender] = s
	}
	if d.calls(from.remote) {
		from.local = netip.Addr{} // this machine's address may change
	}
	if fresh {
		*s = station{proven: from, heard: *d.now}
	} else if !from.samePorts(s.proven) {
		s.claim, s.claimed = from, *d.now
	}
}

func (d *directory) calls(remote netip.AddrPort) bool {
	return slices.ContainsFunc(d.peers, func(p Peer) bool { return slices.Contains(p.Addresses, remote) })
}

func (d *directory) heardWithin(s *station, within time.Duration) bool {
	return s.proven.remote.IsValid() && d.now.Sub(s.heard) < within
}

// makeRoom never displaces a station that has been heard lately.
func (d *directory) makeRoom() bool {
	if len(d.stations) < maxStations {
		return true
	}
	var oldest wire.Addr
	for addr, s := range d.stations {
		if other := d.stations[oldest]; !d.heardWithin(s, forgetAfter) && (other == nil || s.claimed < other.claimed) {
			oldest = addr
		}
	}
	delete(d.stations, oldest)
	return len(d.stations) < maxStations
}

// endpoints appends where a frame must go. A control frame may be a handshake, which also goes to where its station claims to be.
func (d *directory) endpoints(list []endpoint, to wire.Addr, control bool) []endpoint {
	if to == wire.BroadcastAddr {
		return d.everyone(list)
	}
	if control && to == d.arrival.sender {
		return append(list, d.arrival.from)
	}
	s := d.stations[to]
	if s != nil && s.proven.remote.IsValid() {
		list = append(list, s.proven)
	}
	if s != nil && s.claim.remote.IsValid() && d.now.Sub(s.claimed) < claimTime && (control || len(list) == 0) {
		list = append(list, s.claim)
	}
	return list
}

func (d *directory) everyone(list []endpoint) []endpoint {
	add := func(e endpoint) {
		if !slices.ContainsFunc(list, e.samePorts) {
			list = append(list, e)
		}
	}
	for _, p := range d.peers {
		if _, answers := d.answerer(p); answers {
			continue
		}
		for _, spare := range d.sources(p) {
			for _, remote := range p.Addresses {
				add(endpoint{remote: remote, spare: spare})
			}
		}
	}
	for _, s := range d.stations {
		if d.heardWithin(s, forgetAfter) {
			add(s.proven)
		}
	}
	return list
}

// sources lists the sockets from which a silent peer is called. The main one stays, as firewalls may
// let only its port through. The peer answers the copy that comes first, so the two take turns.
func (d *directory) sources(p Peer) []string {
	switch s := d.spares[p.Name]; {
	case s == nil:
		return []string{""}
	case s.leads:
		return []string{p.Name, ""}
	}
	return []string{"", p.Name}
}

func (d *directory) answerer(p Peer) (wire.Addr, bool) {
	for addr, s := range d.stations {
		if d.heardWithin(s, recallAfter) && slices.Contains(p.Addresses, s.proven.remote) {
			return addr, true
		}
	}
	return wire.Addr{}, false
}

// A Contact is a peer that this node calls, or a station that calls it.
type Contact struct {
	Peer                    // zero for one that calls
	Addr     wire.Addr      // zero unless it has been heard lately
	Endpoint netip.AddrPort // from where
}

// Contacts lists the peers in their order, and then the others.
func (d *directory) Contacts() (list []Contact) {
	for _, p := range d.peers {
		c := Contact{Peer: p}
		if addr, ok := d.answerer(p); ok {
			c.Addr, c.Endpoint = addr, d.stations[addr].proven.remote
		}
		list = append(list, c)
	}
	for addr, s := range d.stations {
		if d.heardWithin(s, recallAfter) && !d.calls(s.proven.remote) {
			list = append(list, Contact{Addr: addr, Endpoint: s.proven.remote})
		}
	}
	slices.SortFunc(list[len(d.peers):], func(a, b Contact) int { return a.Addr.Compare(b.Addr) })
	return list
}
