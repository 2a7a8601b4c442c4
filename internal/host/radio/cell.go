package radio

import (
	"crypto/sha256"

	"terminode/internal/wire"
)

// A Cell is an ad hoc network. In 802.11s the SSID is the mesh ID, and there is no BSSID.
type Cell struct {
	SSID      string
	Frequency int // MHz
	BSSID     wire.ID
}

// NewCell returns the cell of a mesh. Its BSSID follows from the SSID, so
// nodes that start out of each other's range need not merge when they meet.
func NewCell(ssid string, channel int) Cell {
	sum := sha256.Sum256([]byte(ssid))
	bssid := wire.ID(sum[:6])
	bssid[0] = 0x02 // individual and locally administered, as 802.11 asks of an IBSS
	return Cell{ssid, Frequency(channel), bssid}
}

// outranks reports whether a radio that is in one part of a split cell should move to c. All
// prefer the mesh's own BSSID, and then the lowest, so that two parts do not swap places.
func (c Cell) outranks(present, want Cell) bool {
	return c.SSID == want.SSID && c.Frequency == want.Frequency && (c == want || c.BSSID.Compare(present.BSSID) < 0)
}

// Frequency returns the MHz of a 20 MHz channel in the 2.4 or 5 GHz band, or 0.
func Frequency(channel int) int {
	switch {
	case 1 <= channel && channel <= 13:
		return 2407 + 5*channel
	case channel == 14:
		return 2484
	case (36 <= channel && channel <= 64 || 100 <= channel && channel <= 144) && channel%4 == 0,
		149 <= channel && channel <= 177 && channel%4 == 1:
		return 5000 + 5*channel
	}
	return 0
}

// Channel is the inverse of Frequency.
func Channel(mhz int) int {
	for channel := 1; channel <= 177 && mhz != 0; channel++ {
		if Frequency(channel) == mhz {
			return channel
		}
	}
	return 0
}
