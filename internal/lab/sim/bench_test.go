package sim

import (
	"fmt"
	"math"
	"syscall"
	"testing"
	"time"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/worldtest"
)

// usage returns the process's CPU time and its largest resident memory in MiB.
func usage(b *testing.B) (cpu time.Duration, mib float64) {
	var u syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		b.Fatal(err)
	}
	return time.Duration(u.Utime.Nano() + u.Stime.Nano()), float64(u.Maxrss) / 1024
}

// measure reports CPU time, which other work on the machine changes little.
// The memory is the process's peak, so it is that of the largest run so far.
func measure(b *testing.B, name string, settings ...string) {
	before, _ := usage(b)
	w := worldtest.Load(b, name, settings...)
	for b.Loop() {
		b.ReportMetric(run(b, w).Values[scenario.Delivery], "delivery")
	}
	after, mib := usage(b)
	cpu := (after - before).Seconds() / float64(b.N)
	b.ReportMetric(cpu, "cpu-s")
	b.ReportMetric(1e6*cpu/float64(len(w.Nodes))/w.Scenario.End().Seconds(), "cpu-µs/node/s")
	b.ReportMetric(mib, "peak-MiB")
}

func BenchmarkTowns500(b *testing.B) { measure(b, "towns-500") }

// BenchmarkScale is moving-50 grown to a square of the same density.
func BenchmarkScale(b *testing.B) {
	for _, n := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			side := math.Sqrt(1556 * 424 * float64(n) / 50)
			measure(b, "moving-50", fmt.Sprint("nodes.count=", n), fmt.Sprint("nodes.width=", side), fmt.Sprint("nodes.height=", side),
				"warmup=20s", "duration=20s")
		})
	}
}
