package demo

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"terminode/internal/base/geo"
	"terminode/testbed"
)

// The shore is an ellipse with these half-axes, in metres. It is so flat that
// both neighbours of the southernmost node are further from the far shore than it is.
const lakeWidth, lakeHeight = 650, 350

var names = strings.Fields("alfa bravo charlie delta echo foxtrot golf hotel india juliett kilo lima mike november oscar papa")

// shore spreads the nodes evenly along the shore, counterclockwise from the south.
func shore() []testbed.NodeConfig {
	const steps = 3600
	at := func(step int) geo.Vec {
		sin, cos := math.Sincos(2 * math.Pi * float64(step) / steps)
		return geo.Vec{X: lakeWidth * sin, Y: -lakeHeight * cos}
	}
	along := make([]float64, steps+1)
	for step := range steps {
		along[step+1] = along[step] + at(step).Distance(at(step+1))
	}
	nodes := make([]testbed.NodeConfig, len(names))
	for i, name := range names {
		step, _ := slices.BinarySearch(along, along[steps]*float64(i)/float64(len(names)))
		nodes[i] = testbed.NodeConfig{Name: name, At: testbed.Point(at(step))}
	}
	return nodes
}

// draw returns a map of the lake, on which the nodes of a path carry their hop numbers.
func (d *demo) draw(path []string) string {
	const columns, rows, halfWidth, halfHeight = 80, 15, 33, 7
	grid := make([][]byte, rows)
	for y := range grid {
		grid[y] = []byte(strings.Repeat(" ", columns))
		for x := y % 2 * 2; x < columns; x += 4 {
			if math.Hypot(float64(x-columns/2)/halfWidth, float64(y-halfHeight)/halfHeight) < 0.7 {
				grid[y][x] = '~'
			}
		}
	}
	for _, node := range d.mesh.Nodes {
		label := node.Name
		if hop := slices.Index(path, node.Name); hop >= 0 {
			label = fmt.Sprintf("[%d %s]", hop, strings.ToUpper(label))
		} else if node.Name == d.dead {
			label = "x " + label + " x"
		}
		at := node.Position()
		x := columns/2 + int(math.Round(at.X/lakeWidth*halfWidth)) - len(label)/2
		y := halfHeight - int(at.Y/lakeHeight*(halfHeight+0.01))
		copy(grid[y][x:], label)
	}
	var text strings.Builder
	for _, row := range grid {
		text.WriteString(strings.TrimRight(string(row), " ") + "\n")
	}
	return text.String()
}
