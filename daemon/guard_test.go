package daemon

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/config"
	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

type fakeFilter struct {
	senders []wire.Addr
	odds    uint32
}

func (f *fakeFilter) Favor(senders []wire.Addr, odds uint32) error {
	f.senders, f.odds = senders, odds
	return nil
}

func TestTheGuardThinsJunkOnlyWhileItComesFast(t *testing.T) {
	var (
		g      guard
		filter fakeFilter
		drops  [drop.Count]uint64
		now    clock.Time
	)
	friend := wire.Addr{2, 0, 0, 0, 0, 1}
	g.note(now, friend, true, &drops)
	g.note(now, wire.Addr{2, 0, 0, 0, 0, 2}, false, &drops) // held, so not dropped yet
	// flood returns how many of a second's junk frames reach the router.
	flood := func(perSecond int) (passed int) {
		for i := range perSecond {
			now = now.Add(time.Second / time.Duration(perSecond))
			if i%int(max(1, filter.odds)) == 0 {
				passed++
				drops[drop.WrongKey]++
				g.note(now, wire.Addr{2, 1, 1, byte(i >> 16), byte(i >> 8), byte(i)}, false, &drops)
			}
			g.adjust(now, &filter)
		}
		return passed
	}
	if passed := flood(1000); passed != 1000 {
		t.Errorf("only %d of 1000 slow frames passed", passed)
	}
	flood(200_000)
	if passed := flood(200_000); passed > 2500 || passed < 100 || !slices.Equal(filter.senders, []wire.Addr{friend}) {
		t.Errorf("%d frames of a flood passed, and %v are favoured", passed, filter.senders)
	}
	for range 20 {
		if g.filtering() {
			now = g.deadline()
			g.adjust(now, &filter)
		}
	}
	if filter.odds != 1 || g.deadline() != clock.Never {
		t.Errorf("after the flood the odds are %d", filter.odds)
	}
}

func TestEachMessageIsLoggedAtABoundedRate(t *testing.T) {
	var out bytes.Buffer
	handler := newLogger(&out, config.LogText, slog.LevelInfo).Handler()
	start := time.Now()
	say := func(after time.Duration, message string) {
		if err := handler.Handle(context.Background(), slog.NewRecord(start.Add(after), slog.LevelWarn, message, 0)); err != nil {
			t.Fatal(err)
		}
	}
	for range logBurst + 990 {
		say(0, "noisy")
	}
	say(0, "rare")
	say(2*logEvery, "noisy")
	if log := out.String(); strings.Count(log, "\n") != logBurst+2 || !strings.HasSuffix(log, "msg=noisy suppressed=990\n") {
		t.Errorf("the log is:\n%s", log)
	}
}
