package gps

import (
	"context"
	"net"
	"sync"
	"testing"
	"time"
)

func TestAPhoneOverUDPGivesItsFixAndSatellites(t *testing.T) {
	r := newRig(t)
	address := freePort(t)
	f := r.start("udp://" + address)
	phone, err := net.Dial("udp", address)
	must(t, err)
	defer phone.Close()
	var sending sync.WaitGroup
	defer sending.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	sending.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, 100*time.Millisecond) {
			_, _ = phone.Write([]byte(withFix(time.Now().UTC().Format("150405.00")))) // refused until the port is open
		}
	})
	f.fix()
	f.until("8 satellites", func(u Update) bool { return u.Satellites == 8 })
}

func TestASecondSenderWaitsUntilTheFirstHasNoFix(t *testing.T) {
	now := time.Now()
	c := chooser{device: "first", fixed: now}
	if c.takes("second", now.Add(voidGrace)) || !c.takes("first", now.Add(voidGrace)) || !c.takes("second", now.Add(2*voidGrace)) {
		t.Errorf("the choice is %+v", c)
	}
}
