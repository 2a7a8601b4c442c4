package fair

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestBusyClientsLeaveRequestsForAQuietOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewRate[int](200)
		for busy, want := range map[int]int{1: 200, 3: 300, 29: 387} {
			served := 0
			for i := range 10_000 {
				if r.Allow(i % busy) {
					served++
				}
			}
			if quiet := r.Allow(-1); served != want || !quiet {
				t.Errorf("%d busy clients got %d, and a quiet one is served: %t", busy, served, quiet)
			}
			time.Sleep(time.Second)
		}
	})
}
