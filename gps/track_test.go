package gps

import (
	"math/rand/v2"
	"testing"
	"time"

	"terminode/internal/base/geo"
)

// A drive feeds a track from beside the date line.
type drive struct {
	track
	elapsed time.Duration
}

var ground = geo.NewPlane(geo.Point{Lat: -17e7, Lon: 179_999_0000})

func (d *drive) after(wait time.Duration, at geo.Vec) (geo.Fix, bool) {
	d.elapsed += wait
	return d.add(time.Unix(0, 0).Add(d.elapsed), report{epoch: d.elapsed, valid: true, fix: geo.Fix{Point: ground.Point(at)}})
}

func TestNoiseIsNeitherAJumpNorMotion(t *testing.T) {
	for _, interval := range []time.Duration{time.Second, 100 * time.Millisecond} {
		random, d, refused, moving := rand.New(rand.NewPCG(1, 1)), drive{}, 0, 0
		for range 2000 {
			fix, ok := d.after(interval, geo.Vec{X: random.NormFloat64(), Y: random.NormFloat64()}.Scale(25))
			if !ok {
				refused++
			} else if fix.Velocity != (geo.Vec{}) {
				moving++
			}
		}
		if refused > 0 || moving > 40 {
			t.Errorf("every %v: of 2000 fixes %d were refused and %d moved", interval, refused, moving)
		}
	}
}

func TestVelocityComesFromFixesWhenNoneIsReported(t *testing.T) {
	for _, want := range []geo.Vec{{X: 1, Y: 1}, {X: 20, Y: -5}, {X: -250}} {
		var d drive
		for i := range 10 {
			fix, ok := d.after(time.Second, want.Scale(float64(i)))
			if !ok || i >= 3 && fix.Velocity.Distance(want) > 0.05 {
				t.Errorf("second %d at %v: %v, %v", i, want, fix, ok)
			}
		}
	}
}

func TestAGlitchIsRefusedAndARealJumpIsFollowed(t *testing.T) {
	var d drive
	for i, step := range []struct {
		x     float64
		taken bool
	}{
		{0, true}, {5000, false}, {10, true}, {5000, false}, {-7000, false}, {9000, false}, {20, true},
		{8000, false}, {8005, false}, {8000, true}, {8002, true}, {8001, true}, {8000, true},
	} {
		if fix, ok := d.after(time.Second, geo.Vec{X: step.x}); ok != step.taken || fix.Velocity.Len() > 10 {
			t.Errorf("step %d: %v, %v", i, fix, ok)
		}
	}
	if _, ok := d.after(10*time.Minute, geo.Vec{}); !ok || d.jumps != 6 {
		t.Errorf("after a tunnel: %v, with %d jumps", ok, d.jumps)
	}
}

func TestAnEpochIsPassedOnOnceAndAgainForItsVelocity(t *testing.T) {
	var tr track
	var got []geo.Vec
	now := time.Unix(0, 0)
	for _, clock := range []string{"120000", "120001"} {
		now = now.Add(time.Second)
		for _, body := range []string{"GPGGA,%,4631.2,N,00634.2,E,1", "GPRMC,%,A,4631.2,N,00634.2,E,19.4384,90", "GARMC,%,A,4631.2,N,00634.2,E,19.4384,90", "GNGNS,%,4631.2,N,00634.2,E,A"} {
			r, _ := parseSentence([]byte(body[:6] + clock + body[7:]))
			now = now.Add(time.Millisecond)
			if fix, ok := tr.add(now, r); ok {
				got = append(got, fix.Velocity)
			}
		}
	}
	east := geo.Vec{X: 10}
	if len(got) != 4 || got[0] != (geo.Vec{}) || got[1].Distance(east) > 0.01 || got[2] != got[1] || got[3] != got[1] {
		t.Errorf("velocities %v", got)
	}
}
