package daemon

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells the service manager, if there is one, and gives up on one that does not listen. See sd_notify(3).
func notify(state string) (late bool) {
	conn, err := net.Dial("unixgram", os.Getenv("NOTIFY_SOCKET"))
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(notifyTimeout))
	_, err = io.WriteString(conn, state)
	return errors.Is(err, os.ErrDeadlineExceeded)
}

const notifyTimeout = 500 * time.Millisecond

// notifyReady tries again in the background: a manager that was merely busy would otherwise wait for ever.
func notifyReady(ctx context.Context) {
	if notify(systemd.SdNotifyReady) {
		go func() {
			for late := true; late && ctx.Err() == nil; {
				late = notify(systemd.SdNotifyReady)
			}
		}()
	}
}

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
