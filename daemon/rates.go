package daemon

import (
	"context"
	"time"

	"terminode/internal/host/radio"
	"terminode/internal/wire"
)

// hintEvery is how often a Wi-Fi driver is asked for its bit rates.
const hintEvery = 2 * time.Second

// hintRates passes the driver's bit rates on, while the latest of the links is a Wi-Fi interface that is up.
func (k *linkKeeper) hintRates(ctx context.Context, links <-chan radio.Link) {
	var reader radio.RateReader
	var on radio.Link
	for due := (<-chan time.Time)(nil); ; {
		if due == nil && on.WiFi && on.Carrier {
			due = time.After(hintEvery)
		}
		select {
		case <-ctx.Done():
			return
		case on = <-links:
		case <-due:
			due = nil
			if rates := reader.Read(on); len(rates) > 0 {
				_ = k.loop.do(ctx, func() {
					for station, mbits := range rates {
						k.loop.router.HintRate(k.loop.now, k.port.index, wire.Addr(station), mbits)
					}
				})
			}
		}
	}
}
