package sim

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// preferHugePages asks Linux for huge pages under the heap that a large run is
// about to fill. Each frame wakes other routers than the last one did, so such
// a run spends much of its time on address translation. Go offers no setting
// for this, but the advice outlasts a block that is freed untouched.
func preferHugePages(nodes int) {
	const perNode, fewest, largest = 96 << 10, 400, 1 << 30
	if nodes < fewest {
		return
	}
	_ = unix.Madvise(make([]byte, min(nodes, largest/perNode)*perNode), unix.MADV_HUGEPAGE) // refused advice costs only speed
	runtime.GC()
}
