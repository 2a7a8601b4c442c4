package radio

import (
	"crypto/sha256"

	"terminode/internal/wire"
)

// A Cell is an ad hoc network (an IBSS).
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
