package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"terminode/internal/base/dot11"
	"terminode/internal/wire"
	"terminode/testbed/internal/medium"
)

// NS3 is a medium with carrier sense, collisions, fading, retries and bit rates
// that fall with distance: ns-3's 802.11, in real time. It needs g++ and ns-3,
// and builds a program into the user's cache on first use.
//
// A link's range is the distance up to which the Radio gives it an even chance
// at the start. The signal there is 4 dB over the noise, and a link is sound up
// to about 0.85 of its range. Watch, Sent and Airtime are up to 10 ms behind.
type NS3 struct {
	// Standard is "802.11a", the default, "802.11g", or "802.11n": 20 MHz and two streams, with A-MPDU.
	Standard string
	// BroadcastMbit is the bit rate of broadcasts. The default is the standard's lowest, as in Linux.
	BroadcastMbit float64
}

func (m *Mesh) startNS3(ctx context.Context, ids []wire.ID) (medium.Medium, error) {
	if m.cfg.Bridge != nil {
		return nil, errors.New("a mesh has one medium: leave out the bridge or ns-3")
	}
	standard, err := dot11.Named(cmp.Or(m.cfg.NS3.Standard, dot11.A.Name))
	if err != nil {
		return nil, fmt.Errorf("the standard of ns-3: %w", err)
	}
	rate, err := standard.Rate(cmp.Or(m.cfg.NS3.BroadcastMbit, standard.Rates[0].Mbit))
	if err != nil {
		return nil, fmt.Errorf("the rate of broadcasts: %w", err)
	}
	return medium.NewNS3(ctx, medium.NS3Config{Standard: standard, Broadcast: rate, Seed: m.cfg.Seed, IDs: ids, Range: m.cfg.Radio.reach})
}

// reach finds the distance at which a link's chance falls below a half, to a millimetre.
func (r Radio) reach(from, to int) float64 {
	near, far := 0.0, float64(1<<20)
	for far-near > 0.001 {
		if mid := (near + far) / 2; r(from, to, mid) >= 0.5 {
			near = mid
		} else {
			far = mid
		}
	}
	return near
}
