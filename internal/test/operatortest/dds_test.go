package operatortest_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

// Cyclone DDS turns to multicast at its second reader. As floods, these samples would take twice the groups' share of the air.
func TestLargeSamplesReachTwoDDSReadersThreeHopsAway(t *testing.T) {
	t.Parallel()
	ddsperf := need.Program(t, "ddsperf")
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: 200}, testbed.Point{X: 400}, testbed.Point{X: 600, Y: 50}, testbed.Point{X: 600, Y: -50})
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	writer, readers := mesh.Nodes[0], mesh.Nodes[3:]
	for _, reader := range readers {
		must(t, writer.Reach(t.Context(), reader.IPv4))
	}
	background(t, writer, ddsperf, "-u", "-D", "120", "pub", "5Hz", "size", "30000") // -u: nothing is sent again
	eventually(t, func() error {
		reports := make([]string, len(readers))
		var reading sync.WaitGroup
		for i, reader := range readers {
			reading.Go(func() { reports[i], _ = reader.Run(t.Context(), ddsperf, "-u", "-D", "6.5", "sub") })
		}
		reading.Wait()
		for _, report := range reports {
			const seconds, sent = 4, 20
			if got := lastSamples(report, seconds); got < sent-1 {
				return fmt.Errorf("%d of %d samples arrived:\n%s", got, sent, strings.Join(reports, "\n"))
			}
		}
		return nil
	})
}

// lastSamples adds up the samples in ddsperf's last lines, of which it prints one a second.
func lastSamples(report string, seconds int) (sum int) {
	lines := regexp.MustCompile(`size 30000 total \d+ lost \d+ delta (\d+)`).FindAllStringSubmatch(report, -1)
	for _, line := range lines[max(0, len(lines)-seconds):] {
		samples, _ := strconv.Atoi(line[1])
		sum += samples
	}
	return sum
}
