package medium

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	fullFrame = 1514
	// turnQueue is the frames that may wait for a turn, unless two turns take more.
	turnQueue = 400
	// Between turns, the token bucket leaks one turn's bytes in so many turns. Linux needs leastLeak, in bytes a second, to pass a full frame.
	leakTurns = 200
	leastLeak = 1000
)

// A Pace is how fast a radio of a Bridge sends: at most Mbit Mbit/s, or TurnBytes at once every Turn. Zero is no limit.
type Pace struct {
	Mbit      float64
	Turn      time.Duration
	TurnBytes int
}

// A turnstile imitates aggregation with a token bucket that hardly ever fills by itself. Changing a bucket
// fills it, and the frames that wait in it stay charged to their sockets, as they do in a Wi-Fi driver.
type turnstile struct {
	handle     *netlink.Handle
	open, shut netlink.Tbf
	socket     int
	nudge      []byte // a frame to the interface itself, which the bridge discards
}

// newTurnstile works in the calling thread's namespace.
func newTurnstile(name string, p Pace) (*turnstile, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, err
	}
	mac, index := link.Attrs().HardwareAddr, link.Attrs().Index
	leak := max(leastLeak, uint64(float64(p.TurnBytes)/p.Turn.Seconds()/leakTurns))
	bucket := func(bytes int) netlink.Tbf {
		return netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
			Rate:       leak,
			Buffer:     netlink.Xmittime(leak, uint32(bytes)+1), // it rounds down
			Limit:      uint32(max(turnQueue*fullFrame, 2*p.TurnBytes)),
		}
	}
	// A bucket drops what is larger than itself, so even the shut one lets a frame through.
	t := &turnstile{open: bucket(max(fullFrame, p.TurnBytes-fullFrame)), shut: bucket(fullFrame), nudge: slices.Concat(mac, mac, []byte{0, 0})}
	err = netlink.QdiscAdd(&t.shut)
	if err != nil {
		return nil, fmt.Errorf("give %s turns (the kernel needs sch_tbf): %w", name, err)
	}
	t.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	t.socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		err = unix.Bind(t.socket, &unix.SockaddrLinklayer{Ifindex: index})
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *turnstile) close() {
	t.handle.Close()
	unix.Close(t.socket)
}

// run gives turns until stop is closed or the interface is removed.
func (t *turnstile) run(every time.Duration, stop <-chan struct{}) {
	defer t.close()
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for {
		select {
		case <-stop:
			return
		case <-ticker.C:
		}
		opened := t.handle.QdiscChange(&t.open)
		_, _ = unix.Write(t.socket, t.nudge) // only a new frame makes the kernel look at the bucket; the interface may be down
		shut := t.handle.QdiscChange(&t.shut)
		if errors.Join(opened, shut) != nil {
			return
		}
	}
}
