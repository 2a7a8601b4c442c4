package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells the service manager, if there is one. See sd_notify(3).
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

func notifyReady()             { notify(systemd.SdNotifyReady) }
func notifyStopping()          { notify(systemd.SdNotifyStopping) }
func notifyStatus(line string) { notify("STATUS=" + line) }

// notifyReloading adds the time, which a unit of Type=notify-reload waits for.
func notifyReloading() { notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec()) }

// feedWatchdog vouches for the loop, so systemd restarts a daemon whose loop hangs.
func (d *daemon) feedWatchdog(ctx context.Context) {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil || limit == 0 {
		return
	}
	for d.loop.do(ctx, func() {}) == nil {
		notify(systemd.SdNotifyWatchdog)
		select {
		case <-ctx.Done():
		case <-time.After(limit / 3):
		}
	}
}
