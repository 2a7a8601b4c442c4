package daemon

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/test/need"
)

// A time namespace whose boot clock alone is ahead looks like a machine that has slept.
func TestSleepIsReadFromTheKernel(t *testing.T) {
	const variable, day = "TERMINODE_TEST_ASLEEP", 24 * time.Hour
	if before, err := time.ParseDuration(os.Getenv(variable)); err == nil {
		u := newUptime(timeAsleep)
		u.before, u.skew = before, -day // as if it had started outside
		if got := time.Duration(u.now()); got.Round(time.Hour) != day {
			t.Errorf("a day's sleep counts as %v", got)
		}
		return
	}
	_, err := os.Stat("/proc/self/ns/time")
	need.That(t, err == nil, "the kernel has no time namespaces")
	cmd := exec.CommandContext(t.Context(), need.Program(t, "unshare"), "--user", "--map-root-user",
		"--time", "--boottime", fmt.Sprint(day.Seconds()), "--fork", must(os.Executable())(t), "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+timeAsleep().String())
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestDeadlinesPassDuringSleep(t *testing.T) {
	p := must(newPoller())(t)
	defer p.close()
	info := string(must(os.ReadFile(fmt.Sprint("/proc/self/fdinfo/", p.due)))(t))
	if !strings.Contains(info, fmt.Sprintln("clockid:", unix.CLOCK_BOOTTIME)) {
		t.Errorf("the timer is not on the boot clock:\n%s", info)
	}
}

func TestSleepCountsAndClockStepsDoNot(t *testing.T) {
	asleep := time.Hour
	u := newUptime(func() time.Duration { return asleep })
	const s = time.Second
	for _, c := range []struct{ awake, wall, sleep, want time.Duration }{
		{1 * s, 1 * s, 0, 1 * s},
		{2 * s, -9000 * s, 0, 2 * s},
		{3 * s, 9000 * s, 0, 3 * s},
		{4 * s, 9061 * s, 60 * s, 64 * s},
		{5 * s, 5 * s, 0, 65 * s},
	} {
		asleep += c.sleep
		if got := time.Duration(u.at(c.awake, c.wall)); got != c.want {
			t.Errorf("%+v gives %v", c, got)
		}
	}
}
