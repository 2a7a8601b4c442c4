package live

import (
	"strings"
	"testing"
	"time"
)

func TestATransferThatNeverReportsCountsWhatArrived(t *testing.T) {
	const log = `Server listening on 20000 (test #1)
[  5] local 10.77.0.7 port 20000 connected to 10.77.0.1 port 40312
[ ID] Interval           Transfer     Bitrate
[  5]   0.00-1.00   sec   244 KBytes  2000 Kbits/sec
[  5]   1.00-2.00   sec  1.19 MBytes  10000 Kbits/sec
[  5]   2.00-3.00   sec  0.00 Bytes  0.00 Kbits/sec
[  5]   3.00-4.00   sec   244 KBytes  2000 Kbits/sec
[  5]   0.00-4.00   sec  1.67 MBytes  3500 Kbits/sec                  receiver
`
	if got := meanOfSeconds(strings.NewReader(log), 3*time.Second); got != 4 {
		t.Errorf("got %v Mbit/s, want 4", got)
	}
}
