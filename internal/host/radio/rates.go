package radio

import "terminode/internal/wire"

// A RateReader asks the driver at which bit rates it sends.
type RateReader struct{ sent map[wire.ID]int }

// Read returns the Mbit/s to each station that was sent frames since the last call. To others the figure means nothing.
func (r *RateReader) Read(link Link) map[wire.ID]float64 {
	const fewFrames = 8
	rates, sent := map[wire.ID]float64{}, map[wire.ID]int{}
	for station, s := range link.stations() {
		if sent[station] = s.TransmittedPackets; s.TransmittedPackets >= r.sent[station]+fewFrames && s.TransmitBitrate > 0 {
			rates[station] = float64(s.TransmitBitrate) / 1e6
		}
	}
	r.sent = sent
	return rates
}
