package air

import (
	"slices"
	"time"

	"terminode/internal/base/geo"
)

// A source is a transmitter and where it stands.
type source struct {
	node int
	pos  geo.Vec
}

// A signal is one transmission, of a frame or of an acknowledgement.
type signal struct {
	source
	start, end time.Duration
	// clear is when those who sense it may count down again. They wait for the
	// acknowledgement: by the NAV if they can read the frame, or else by EIFS.
	clear    time.Duration
	overlaps []source // the others that were on the air nearby meanwhile
}

// A cell is a square so large that a signal matters only there and in the
// eight around it. Idle stations are in no cell, so a signal costs them nothing.
type cell struct {
	signals    []*signal
	contenders []*station
	around     []*cell // itself included
}

type grid struct {
	corner  geo.Vec
	size    float64
	columns int
	cells   []cell
}

func newGrid(southWest, northEast geo.Vec, size float64) grid {
	const maxSide = 256
	span := northEast.Sub(southWest)
	g := grid{corner: southWest, size: max(size, span.X/maxSide, span.Y/maxSide)}
	rows := int(span.Y/g.size) + 1
	g.columns = int(span.X/g.size) + 1
	g.cells = make([]cell, rows*g.columns)
	for i := range g.cells {
		for k := range 9 {
			if x, y := i%g.columns+k%3-1, i/g.columns+k/3-1; 0 <= x && x < g.columns && 0 <= y && y < rows {
				g.cells[i].around = append(g.cells[i].around, &g.cells[y*g.columns+x])
			}
		}
	}
	return g
}

func (g *grid) at(pos geo.Vec) *cell {
	d := pos.Sub(g.corner).Scale(1 / g.size)
	return &g.cells[min(int(d.Y), len(g.cells)/g.columns-1)*g.columns+min(int(d.X), g.columns-1)]
}

// remoteness is the distance from a source in units of the link's range, which
// stands for the inverse of signal strength.
func (m *dcf) remoteness(from, to source) float64 {
	if from.node == to.node {
		return 0
	}
	return m.w.Remoteness(from.node, to.node, from.pos.Distance(to.pos))
}

func (m *dcf) senses(st *station, s *signal) bool {
	return m.remoteness(s.source, st.source) <= m.Sense
}

// emit puts a signal on the air, and makes the contenders that sense it wait.
func (m *dcf) emit(from source, airtime, reserved time.Duration) *signal {
	now, s := m.now(), m.signals.get()
	*s = signal{from, now, now + airtime, now + airtime + reserved + m.difs, s.overlaps[:0]}
	home := m.grid.at(from.pos)
	home.signals = slices.DeleteFunc(home.signals, func(old *signal) bool {
		if old.clear < now {
			m.signals.put(old)
		}
		return old.clear < now
	})
	for _, c := range home.around {
		for _, other := range c.signals {
			if other.end > now {
				other.overlaps, s.overlaps = append(other.overlaps, from), append(s.overlaps, other.source)
			}
		}
		for _, st := range c.contenders {
			if m.senses(st, s) {
				m.freeze(st, s)
			}
		}
	}
	home.signals = append(home.signals, s)
	m.stats.Airtime += airtime
	return s
}

// listen returns when the signals that a station senses let it count down,
// and the same without those that began too lately to be noticed.
func (m *dcf) listen(st *station) (all, noticed time.Duration) {
	now := m.now()
	for _, c := range m.grid.at(st.pos).around {
		for _, s := range c.signals {
			if s.clear > now && m.senses(st, s) {
				if all = max(all, s.clear); s.start+m.slot <= now || s.node == st.node {
					noticed = max(noticed, s.clear)
				}
			}
		}
	}
	return all, noticed
}

// hears reports whether a node receives a signal that has just ended, and if
// not, whether interference is to blame.
func (m *dcf) hears(node int, s *signal) (heard, jammed bool) {
	here := source{node, m.view.Position(node, s.end)}
	if !m.happens(m.w.ChanceAt(s.node, node, s.pos.Distance(here.pos))) || !m.radios.On(node) {
		return false, false
	}
	for _, other := range s.overlaps {
		if m.remoteness(other, here) <= captureRatio*m.remoteness(s.source, here) {
			return false, true
		}
	}
	return true, false
}
