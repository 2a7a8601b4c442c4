package radio

import (
	"encoding/binary"
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

const (
	// A station of 802.11s can be told nothing until it has become a peer.
	peeringPoll = 50 * time.Millisecond
	peeringTime = 10 * time.Second
	// tids is how many traffic identifiers there are for priorities.
	tids = 8
)

// A greeter ends the blackout after a radio joins again. With 802.11n its
// neighbours still have their block-ack agreements with it, and discard its
// frames as old. A station that is new to this radio can have no valid
// agreement with it, so each is told to delete them (IEEE 802.11, "DELBA frame format").
type greeter struct {
	radio  Wireless
	events *genetlink.Conn
	ended  chan struct{}
}

// greet starts before the join, so that it misses no station.
func (w Wireless) greet() (*greeter, error) {
	conn, family, err := dial()
	if err != nil {
		return nil, err
	}
	for _, group := range family.Groups {
		if group.Name == unix.NL80211_MULTICAST_GROUP_MLME {
			err = conn.JoinGroup(group.ID)
		}
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	g := &greeter{w, conn, make(chan struct{})}
	go g.run()
	return g, nil
}

func (g *greeter) stop() {
	if g != nil {
		g.events.Close()
		<-g.ended
	}
}

func (g *greeter) run() {
	w := g.radio
	defer close(g.ended)
	waiting := map[wire.ID]time.Time{}
	for {
		var due time.Time
		if len(waiting) > 0 {
			due = time.Now().Add(peeringPoll)
		}
		_ = g.events.SetReadDeadline(due)
		messages, _, err := g.events.Receive()
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		for _, m := range messages {
			index, mac := attribute(m.Data, unix.NL80211_ATTR_IFINDEX), attribute(m.Data, unix.NL80211_ATTR_MAC)
			ours := slices.Equal(index, binary.NativeEndian.AppendUint32(nil, uint32(w.Index)))
			if m.Header.Command == unix.NL80211_CMD_NEW_STATION && ours && len(mac) == len(wire.ID{}) && len(waiting) < meshPeers {
				waiting[wire.ID(mac)] = time.Now()
			}
		}
		maps.DeleteFunc(waiting, func(station wire.ID, since time.Time) bool {
			return w.endAgreements(station) || time.Since(since) > peeringTime
		})
	}
}

// endAgreements reports false if it is too early.
func (w Wireless) endAgreements(station wire.ID) bool {
	bssid := w.Cell.BSSID
	if w.Type == wifi.InterfaceTypeMeshPoint {
		reply, _ := w.ask(unix.NL80211_CMD_GET_STATION, func(e *netlink.AttributeEncoder) { e.Bytes(unix.NL80211_ATTR_MAC, station[:]) })
		if !slices.Equal(attribute(reply, unix.NL80211_ATTR_STA_INFO, unix.NL80211_STA_INFO_PLINK_STATE), []byte{unix.NL80211_PLINK_ESTAB}) {
			return false
		}
		bssid = w.ID
	}
	for tid := range tids {
		for _, originator := range []bool{true, false} {
			if w.command(unix.NL80211_CMD_FRAME, func(e *netlink.AttributeEncoder) {
				e.Bytes(unix.NL80211_ATTR_FRAME, delba(station, w.ID, bssid, tid, originator))
				e.Flag(unix.NL80211_ATTR_DONT_WAIT_FOR_ACK, true)
			}) != nil {
				return false // the join may not be complete
			}
		}
	}
	return true
}

func delba(to, from, bssid wire.ID, tid int, originator bool) []byte {
	const (
		action                 = 0xd0 // the type and subtype of the frame
		blockAck, deleteAction = 3, 2
		reasonEnd              = 37 // the sender no longer uses the agreement
	)
	parameters := uint16(tid) << 12
	if originator {
		parameters |= 1 << 11
	}
	frame := slices.Concat([]byte{action, 0, 0, 0}, to[:], from[:], bssid[:], []byte{0, 0, blockAck, deleteAction})
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(frame, parameters), reasonEnd)
}

// A RateReader asks the driver at which bit rates it sends.
type RateReader struct{ sent map[wire.ID]int }

// Read returns the Mbit/s to each station that was sent frames since the last call. To others the figure means nothing.
func (r *RateReader) Read(link Link) map[wire.ID]float64 {
	const fewFrames = 8
	client, err := dialWiFi()
	if err != nil {
		return nil
	}
	defer client.Close()
	stations, _ := client.StationInfo(&wifi.Interface{Index: link.Index}) // rates are only hints
	rates, sent := map[wire.ID]float64{}, map[wire.ID]int{}
	for _, s := range stations {
		if len(s.HardwareAddr) != len(wire.ID{}) {
			continue
		}
		station := wire.ID(s.HardwareAddr)
		if sent[station] = s.TransmittedPackets; s.TransmittedPackets >= r.sent[station]+fewFrames && s.TransmitBitrate > 0 {
			rates[station] = float64(s.TransmitBitrate) / 1e6
		}
	}
	r.sent = sent
	return rates
}
