package daemon

import (
	"fmt"
	"slices"
	"testing"

	"terminode/testbed"
)

func TestAPositionComesInPiecesBesideAnotherTalker(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--gps", "udp://:10110"}}
	n := testbed.New(t, cfg).Nodes[0]
	bridge := must(n.Dial(t.Context(), "udp", "127.0.0.1:10110"))(t)
	defer bridge.Close()
	sounder := must(n.Dial(t.Context(), "udp", "127.0.0.1:10110"))(t)
	defer sounder.Close()
	until(t, "Position +46.520000,6.570000", func() string {
		for piece := range slices.Chunk([]byte("$GPGGA,120000.00,4631.2000,N,00634.2000,E,1,08,1.0,400.0,M,48.0,M,,*6F\r\n"), 16) {
			_, _ = bridge.Write(piece) // refused until the port is open
			_, _ = fmt.Fprint(sounder, "$SDDPT,3.6,0.0*52\r\n")
		}
		return says(t, n, "status")()
	})
}
