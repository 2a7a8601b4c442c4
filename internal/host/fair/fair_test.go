package fair

import (
	"context"
	"slices"
	"testing"
)

func TestTheGreediestClientsOldestWorkMakesRoom(t *testing.T) {
	slots := New[rune](3)
	var work []context.Context
	var leaves []func()
	for _, client := range "abbbbc" {
		ctx, leave := slots.Enter(t.Context(), client)
		work, leaves = append(work, ctx), append(leaves, leave)
	}
	var running []int
	for i, ctx := range work {
		if ctx.Err() == nil {
			running = append(running, i)
		}
	}
	if !slices.Equal(running, []int{0, 4, 5}) {
		t.Errorf("these still run: %v", running)
	}
	for _, leave := range leaves {
		leave()
	}
	if len(slots.taken)+len(slots.held) > 0 {
		t.Errorf("left over: %v, %v", slots.taken, slots.held)
	}
}
