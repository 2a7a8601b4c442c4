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
	// farewellTime bounds the wait for the last frames to leave.
	farewellTime = 300 * time.Millisecond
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
	conn, err := dialEvents()
	if err != nil {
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
			mac := attribute(m.Data, unix.NL80211_ATTR_MAC)
			if w.concerns(m, unix.NL80211_CMD_NEW_STATION) && len(mac) == len(wire.ID{}) && len(waiting) < meshPeers {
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

// sayFarewell has the stations of an IBSS forget this radio, and with it their agreements. Whatever joins
// next with this address may not greet them. A peer of 802.11s is told by the kernel.
func (w Wireless) sayFarewell() {
	events, err := dialEvents()
	if err != nil {
		return
	}
	defer events.Close()
	pending := 0
	for station := range w.stations() {
		if w.command(unix.NL80211_CMD_FRAME, func(e *netlink.AttributeEncoder) {
			e.Bytes(unix.NL80211_ATTR_FRAME, deauthentication(station, w.ID, w.Cell.BSSID))
		}) == nil {
			pending++
		}
	}
	// Leaving the cell discards what is still queued.
	_ = events.SetReadDeadline(time.Now().Add(farewellTime))
	for pending > 0 {
		messages, _, err := events.Receive()
		if err != nil {
			return
		}
		for _, m := range messages {
			if w.concerns(m, unix.NL80211_CMD_FRAME_TX_STATUS) {
				pending--
			}
		}
	}
}

// managementHeader leaves the duration and the sequence number to the driver.
func managementHeader(subtype byte, to, from, bssid wire.ID) []byte {
	return slices.Concat([]byte{subtype << 4, 0, 0, 0}, to[:], from[:], bssid[:], []byte{0, 0})
}

func deauthentication(to, from, bssid wire.ID) []byte {
	const subtype, reasonLeaving = 12, 3
	return binary.LittleEndian.AppendUint16(managementHeader(subtype, to, from, bssid), reasonLeaving)
}

func delba(to, from, bssid wire.ID, tid int, originator bool) []byte {
	const (
		action                 = 13 // the subtype of the frame
		blockAck, deleteAction = 3, 2
		reasonEnd              = 37 // the sender no longer uses the agreement
	)
	parameters := uint16(tid) << 12
	if originator {
		parameters |= 1 << 11
	}
	frame := append(managementHeader(action, to, from, bssid), blockAck, deleteAction)
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(frame, parameters), reasonEnd)
}
