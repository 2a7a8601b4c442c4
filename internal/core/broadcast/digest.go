package broadcast

import (
	"slices"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A teller tells the neighbours which floods this node has.
type teller struct {
	fresh   []*message // may still be news to someone on the radio, oldest first
	unwired []*message // have not been named on the wires
	lastNew clock.Time // when the latest of them came
	telling *clock.Timer
	digest  wire.Digest // scratch
	named   []*message  // in digest
}

func (e *Engine) startTeller() {
	e.telling = e.node.NewTimer(e.tell)
	e.node.HandleMessages(e.receiveDigest, wire.TypeDigest)
}

func (e *Engine) tellOf(m *message) {
	if !m.Repair || len(e.fresh) >= maxHeld {
		return
	}
	e.fresh, e.lastNew = append(e.fresh, m), e.node.Now()
	if e.table != nil && e.table.HasWires() {
		e.unwired = append(e.unwired, m)
	}
	e.tellLater()
}

// tellLater goes by the pace of the oldest flood.
func (e *Engine) tellLater() {
	if len(e.fresh) > 0 && !e.telling.Pending() {
		e.telling.After(e.fresh[0].pace(tellEvery + e.node.Jitter(tellEvery)))
	}
}

func (e *Engine) tell() {
	e.tellWires()
	least := 1.0
	if e.node.Since(e.lastNew) > lull {
		least = lastCall
	}
	if e.compose(maxRuns) >= least {
		e.link.TransmitBy(e.radios(), e.appendNamed(e.link.NewFrame()), status.Repair, wire.BestEffort)
	}
	e.tellLater()
}

// tellWires names each flood once, since a tunnel loses frames too.
func (e *Engine) tellWires() {
	e.digest = e.digest[:0]
	for _, m := range e.unwired {
		e.digest.Add(m.Number, m.Region, maxRuns)
	}
	if len(e.unwired) > 0 {
		e.link.TransmitBy(link.Wires, e.appendDigest(e.link.NewFrame()), status.Repair, wire.BestEffort)
	}
	e.unwired = nil
}

// addDigest adds a short digest to a broadcast, which costs far less than a frame of its own.
func (e *Engine) addDigest(f wire.Frame) wire.Frame {
	room := e.link.Room(wire.Broadcast) - len(f) - wire.MessageHeader
	if e.compose(min(maxRiding, room/wire.MaxRunSize)) == 0 {
		return f
	}
	return e.appendNamed(f)
}

// compose makes a digest of at most limit runs, forgets what is no news any more, and returns the digest's worth.
func (e *Engine) compose(limit int) (total float64) {
	e.digest, e.named = e.digest[:0], e.named[:0]
	e.fresh = slices.DeleteFunc(e.fresh, func(m *message) bool {
		age := e.node.Since(m.got)
		if age < m.pace(ripe) || m.contending() {
			return false
		}
		if age > tellTime || m.told >= maxTellings {
			return true
		}
		worth := e.digestWorth(m)
		if worth < mentionable {
			return true
		}
		fits := e.digest.Add(m.Number, m.Region, limit)
		if fits {
			e.named, total = append(e.named, m), total+worth
		}
		return false
	})
	return total
}

func (e *Engine) appendNamed(f wire.Frame) wire.Frame {
	for _, m := range e.named {
		m.told++
		m.addHolder(e.node.ID().Tag())
	}
	return e.appendDigest(f)
}

func (e *Engine) appendDigest(f wire.Frame) wire.Frame {
	b, start := f.Begin()
	return wire.End(e.digest.Append(b), start, wire.TypeDigest)
}

func (e *Engine) receiveDigest(in node.Message) error {
	if err := e.digest.Parse(in.Body); err != nil || !e.link.Neighbors().CarriesGroups() {
		return err
	}
	for number, region := range e.digest.All {
		if m := e.held.Get(number); m != nil {
			(*m).addHolder(in.From.Tag())
		} else if e.inside(region) {
			e.want(number, in.From)
		}
	}
	return nil
}
