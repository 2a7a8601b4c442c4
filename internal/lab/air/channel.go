package air

import (
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/dot11"
)

// The physics of the wifi medium, which are those of the testbed's ns-3. Powers are multiples of the noise.
const (
	// edge, 4 dB, is the mean power at a link's range, the least ratio of signal to noise and
	// interference at which a preamble is detected, and the power from which the air counts as busy.
	edge = 2.512
	// faintest, -7 dB, is the power under which a signal does not even interfere.
	faintest = 0.2
	// detection is how long a signal goes unnoticed.
	detection = 4 * time.Microsecond
)

// halfLost is the ratio of signal to noise, in dB, at which half of all 1500-byte frames are lost, by
// Mbit/s. It was read off ns-3's error model.
var halfLost = map[float64]float64{
	1: -3.8, 2: 0.8, 5.5: 3.4, 11: 6.4,
	6: 0.4, 9: 2.3, 12: 3.4, 18: 5.8, 24: 9, 36: 12.1, 48: 16.3, 54: 17.6,
}

// htHalfLost is the same for each stream of 802.11n, by MCS.
var htHalfLost = [...]float64{0.4, 3.4, 5.8, 9, 12.1, 16.3, 17.6, 18.8}

// diversity returns the gain in signal of a receiver that has more antennas than a frame has streams.
func diversity(s *dot11.Standard, streams int) float64 {
	if s.HT == nil {
		return 1
	}
	const antennas = 2
	return antennas / float64(streams)
}

// A rate is a bit rate with what the medium needs of it for every frame.
type rate struct {
	dot11.Rate
	halfLost float64 // as a plain ratio
	ack      *rate
}

func newRates(s *dot11.Standard) []rate {
	rates := make([]rate, len(s.Rates))
	for i, r := range s.Rates {
		rates[i] = rate{Rate: r, halfLost: math.Pow(10, halfLost[r.Mbit]/10) / diversity(s, 1)}
		rates[i].ack = findRate(rates, s.AckRate(r).Mbit)
	}
	return rates
}

func newHTRates(s *dot11.Standard, basic []rate) (rates []rate) {
	for mcs, r := range s.HT {
		ratio := math.Pow(10, htHalfLost[mcs%len(htHalfLost)]/10) / diversity(s, r.Streams)
		rates = append(rates, rate{r, ratio, findRate(basic, s.AckRate(r).Mbit)})
	}
	return rates
}

func findRate(rates []rate, mbit float64) *rate {
	for i := range rates {
		if rates[i].Mbit == mbit {
			return &rates[i]
		}
	}
	return nil
}

// errors returns how many errors to expect in d at a ratio of signal to noise
// and interference. At every rate, one dB more leaves about a twelfth of them.
func (r *rate) errors(d time.Duration, ratio float64) float64 {
	const bitsOfReference = 8 * 1500
	x := r.halfLost / ratio
	cube := x * x * x
	return math.Ln2 * float64(d) / float64(time.Microsecond) * r.Mbit / bitsOfReference * cube * cube * cube * x * x
}

// A burst is one transmission of a frame or of its acknowledgement.
type burst struct {
	from     *radio
	owner    *radio // whose frame this is, or acknowledges; nil once that frame is gone
	rate     *rate
	start    time.Duration
	arrivals []arrival
	end      *clock.Timer
}

type arrival struct {
	at    *radio
	power float64
}

// A receiver follows one burst at a time, and every other is interference.
type receiver struct {
	power  float64 // of all bursts together
	bursts int

	locked *burst
	signal float64       // the power of that one
	errors float64       // expected in it so far
	until  time.Duration // up to when errors counts
	marks  []mark        // how errors grew, from the end of the preamble
}

type mark struct {
	at     time.Duration
	errors float64
}

// errorsUpTo returns the errors expected in a first part, from 0 to 1, of the burst that has just ended.
func (r *receiver) errorsUpTo(part float64) float64 {
	from := r.marks[0]
	at := from.at + time.Duration(part*float64(r.until-from.at))
	for _, to := range r.marks[1:] {
		if at <= to.at {
			return from.errors + (to.errors-from.errors)*float64(at-from.at)/float64(to.at-from.at)
		}
		from = to
	}
	return r.errors
}

func (r *receiver) ratio(signal float64) float64 { return signal / (1 + max(0, r.power-signal)) }

// account must precede each change of the power.
func (r *receiver) account(now time.Duration) {
	if r.locked != nil && now > r.until {
		r.errors += r.locked.rate.errors(now-r.until, r.ratio(r.signal))
		r.until = now
		r.marks = append(r.marks, mark{now, r.errors})
	}
}

// begin adds a burst. Of those that start together the strongest may win; a later one never does.
func (r *receiver) begin(b *burst, power, detectable float64, listening bool) {
	r.account(b.start)
	r.power, r.bursts = r.power+power, r.bursts+1
	if r.locked != nil && b.start-r.locked.start < detection && r.ratio(r.signal) < detectable {
		r.locked = nil
	}
	if listening && r.locked == nil && r.ratio(power) >= detectable {
		r.locked, r.signal, r.errors, r.until = b, power, 0, b.start+b.rate.Preamble()
		r.marks = append(r.marks[:0], mark{at: r.until})
	}
}

// finish removes a burst, and reports whether the receiver had followed it.
func (r *receiver) finish(b *burst, power float64, now time.Duration) (followed bool) {
	r.account(now)
	if r.power, r.bursts = r.power-power, r.bursts-1; r.bursts == 0 {
		r.power = 0 // and no rounding error stays
	}
	if followed = r.locked == b; followed {
		r.locked = nil
	}
	return followed
}

// fading returns a power gain of Nakagami's distribution with m = 4: the mean of four exponential draws.
func (m *wifi) fading() float64 {
	product, bits := 1.0, m.random.Uint64()
	for range 4 {
		product *= (float64(uint16(bits)) + 0.5) / (1 << 16)
		bits >>= 16
	}
	return -math.Log(product) / 4
}

// emit puts size bytes on the air. Power falls with the third power of distance.
func (m *wifi) emit(from, owner *radio, size int, r *rate) *burst {
	now, b := m.now(), m.bursts.get()
	if b.end == nil {
		b.end = m.clock.NewTimer(func() { m.finish(b) })
	}
	b.from, b.owner, b.rate, b.start, b.arrivals = from, owner, r, now, b.arrivals[:0]
	airtime := m.standard.Airtime(size, r.Rate)
	b.end.After(airtime)
	m.stats.Airtime += airtime
	from.sending, from.locked = true, nil
	m.sense(from)

	origin := m.view.Position(from.node, now)
	for _, j := range m.view.Near(from.node, now) {
		x := m.w.Range(from.node, int(j)) / max(1, origin.Distance(m.view.Position(int(j), now)))
		if power := edge * x * x * x * m.fading(); power >= faintest && m.radios.On(int(j)) {
			to := &m.stations[j]
			b.arrivals = append(b.arrivals, arrival{to, power})
			to.begin(b, power, m.detectable, !to.sending)
			m.sense(to)
		}
	}
	return b
}

// finish takes a burst off the air, and hands it to those who could read it.
func (m *wifi) finish(b *burst) {
	now, reached, jammed := m.now(), false, false
	for _, a := range b.arrivals {
		followed := a.at.finish(b, a.power, now)
		read := followed && m.decode(a.at, b) && m.radios.On(a.at.node)
		if followed && !read {
			a.at.quietUntil = max(a.at.quietUntil, now+m.eifs)
		}
		if b.owner != nil && a.at.node == b.addressee() {
			reached, jammed = read, !read && a.power >= max(m.detectable, 2*b.rate.halfLost)
		}
		if read && b.owner == b.from {
			m.read(a.at, b)
		}
		m.sense(a.at)
	}
	b.from.sending = false
	m.sense(b.from)
	if b.owner != nil {
		m.ended(b, reached, jammed)
	}
	m.bursts.put(b)
}

// decode reports whether a radio can read any frame of a burst that it has followed.
func (m *wifi) decode(st *radio, b *burst) bool {
	if b.owner != b.from || len(b.from.batch) == 0 {
		return m.happens(math.Exp(-st.errors))
	}
	if st.node == b.addressee() {
		return m.decodeAggregate(st, b.from)
	}
	return m.happens(math.Exp(-st.errors / float64(len(b.from.batch))))
}

func (b *burst) addressee() int {
	if b.from == b.owner {
		return b.owner.head.To
	}
	return b.owner.node
}
