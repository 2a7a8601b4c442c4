package anchors

import "math"

const (
	// stepsPerRange is the fineness of the grid on which the model is solved.
	stepsPerRange = 32
	// maxRanges is further than any packet goes.
	maxRanges = 255
	// tail is how many standard deviations leave 5% of a normal distribution above them.
	tail = 1.645
)

// A hopModel gives the number of hops of greedy forwarding among nodes that are
// scattered evenly, given that it arrives (section V-A). Distances are in radio ranges.
type hopModel struct {
	neighbors float64
	grid      []hopMoments // by distance, solved as far as was asked
}

type hopMoments struct{ arrives, mean, square float64 }

// hops returns the mean and the standard deviation over a distance.
func (m *hopModel) hops(distance float64) (mean, deviation float64) {
	i := int(math.Ceil(min(distance, maxRanges) * stepsPerRange))
	for len(m.grid) <= i {
		m.grid = append(m.grid, m.solve(len(m.grid)))
	}
	at := m.grid[i]
	return at.mean, math.Sqrt(max(0, at.square-at.mean*at.mean))
}

// limit returns the hops that greedy forwarding exceeds only about one time in twenty (section V-B).
func (m *hopModel) limit(distance float64) int {
	mean, deviation := m.hops(distance)
	return int(math.Round(mean + tail*deviation))
}

// solve applies equations 5, 13 and 16 at one point of the grid. It takes
// differences of the distribution in equation 6, and so needs no density.
func (m *hopModel) solve(i int) hopMoments {
	if i <= stepsPerRange {
		return hopMoments{1, 1, 1}
	}
	var sum hopMoments
	d := float64(i) / stepsPerRange
	below := m.progress(d, 0)
	for step := 1; step <= stepsPerRange; step++ {
		upTo := m.progress(d, (float64(step)+0.5)/stepsPerRange)
		rest := m.grid[i-step]
		weight := (upTo - below) * rest.arrives
		sum.arrives += weight
		sum.mean += weight * (1 + rest.mean)
		sum.square += weight * (1 + 2*rest.mean + rest.square)
		below = upTo
	}
	return hopMoments{sum.arrives, sum.mean / sum.arrives, sum.square / sum.arrives}
}

// progress returns the chance that no neighbour is more than z closer to a
// destination at distance d: that the lens between the two circles is empty
// (equations 6 to 9).
func (m *hopModel) progress(d, z float64) float64 {
	if z >= 1 {
		return 1
	}
	segment := func(radius, cos float64) float64 {
		cos = max(-1, min(1, cos))
		return radius * radius * (math.Acos(cos) - cos*math.Sqrt(1-cos*cos))
	}
	r := d - z
	lens := segment(1, (1+d*d-r*r)/(2*d)) + segment(r, (d*d+r*r-1)/(2*d*r))
	return math.Exp(-m.neighbors / math.Pi * lens)
}
