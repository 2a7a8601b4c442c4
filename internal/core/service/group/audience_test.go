package group_test

import (
	"testing"
	"time"

	"terminode/internal/test/meshtest"
)

func TestAGroupGoesToItsTwoListenersOnlyWhileItIsHeavy(t *testing.T) {
	m := settled(meshtest.Chain(5), nil)
	m.Nodes[1].Indifferent, m.Nodes[2].Indifferent = true, true
	var last []byte
	for range 25 {
		for range 22 {
			last = post(m, 0, team, 1400)
		}
		m.Run(200 * time.Millisecond)
	}
	expect(t, "a heavy flow", reached(m, last), []int{3, 4})
	for range 5 {
		reached(m, post(m, 0, team, 200))
	}
	m.Nodes[1].Indifferent = false
	expect(t, "what is left of it", reached(m, post(m, 0, team, 200)), allBut(m, 0))
}
