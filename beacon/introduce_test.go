package beacon_test

import (
	"testing"
	"time"

	"terminode/internal/test/meshtest"
)

func TestNeighborsLearnNamesThoughAFrameIsLost(t *testing.T) {
	for lost := range 8 {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), nil)
		m.Nodes[1].Kill()
		m.Run(5 * time.Second)
		m.Nodes[1].Start()
		frames := 0
		m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if frames++; frames == lost+1 {
				return nil
			}
			return meshtest.Disk(from, to, f)
		}
		knows := func(n *meshtest.Node) bool {
			neighbors := n.Snapshot(m.Now()).Neighbors
			return len(neighbors) == 1 && neighbors[0].Name != ""
		}
		if !m.RunUntil(3*time.Second, func() bool { return knows(m.Nodes[0]) && knows(m.Nodes[1]) }) {
			t.Errorf("with frame %d lost, a name is still unknown after 3 s", lost)
		}
	}
}
