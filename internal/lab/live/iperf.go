package live

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// iperf returns a flow's goodput in Mbit/s.
func (s *speedTest) iperf(ctx context.Context, flow *world.Flow, to netip.AddrPort, length time.Duration) (float64, error) {
	port := strconv.Itoa(int(to.Port()))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	server := exec.CommandContext(ctx, "iperf3", "--server", "--one-off", "--port", port, "--format", "k", "--forceflush")
	log, err := server.StdoutPipe()
	if err == nil {
		err = s.run.Mesh.Nodes[flow.To].StartCommand(server)
	}
	if err != nil {
		return 0, fmt.Errorf("start iperf3: %w", err)
	}
	defer func() {
		cancel()
		_ = server.Wait() // what it has printed is all that counts
	}()
	if _, err := log.Read(make([]byte, 1)); err != nil { // printed once it listens
		return 0, fmt.Errorf("the iperf3 server did not start: %w", err)
	}
	arrived := make(chan float64, 1)
	go func() { arrived <- meanOfSeconds(log, length) }()

	seconds := strconv.Itoa(int(math.Ceil(length.Seconds())))
	args := []string{"--client", to.Addr().String(), "--port", port, "--time", seconds, "--json"}
	if flow.Congestion != scenario.AnyCongestion {
		args = append(args, "--congestion", flow.Congestion.String())
	}
	if flow.Offer > 0 {
		// Its usual writes of 128 kB would be bursts.
		args = append(args, "--bitrate", strconv.Itoa(int(math.Ceil(flow.Offer*1e6))), "--length", "8K")
	}
	out, _ := s.run.Mesh.Nodes[flow.From].Run(ctx, "iperf3", args...)
	var report struct {
		Error string
		End   struct {
			Received struct {
				BitsPerSecond float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	_ = json.Unmarshal([]byte(out), &report) // a client that never got through reports nothing
	if strings.Contains(report.Error, "TCP_CONGESTION") {
		return 0, fmt.Errorf("this machine does not offer %[1]s: load tcp_%[1]s, and add it to net.ipv4.tcp_allowed_congestion_control", flow.Congestion)
	}
	if rate := report.End.Received.BitsPerSecond; rate > 0 {
		return rate / 1e6, nil
	}
	// The sum comes back through the mesh at the end. A way that has broken by then does not undo what arrived.
	cancel()
	return <-arrived, nil
}

// meanOfSeconds reads an iperf3 server's log to its end, and returns the Mbit/s that arrived over a flow's length.
func meanOfSeconds(log io.Reader, length time.Duration) float64 {
	var kbits, until float64
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var (
			from, to, size, rate float64
			unit                 string
		)
		_, interval, _ := strings.Cut(lines.Text(), "]")
		_, err := fmt.Sscanf(interval, "%f-%f sec %f %s %f Kbits/sec", &from, &to, &size, &unit, &rate)
		if err == nil && from >= until && from < length.Seconds() { // the closing sum starts from zero again
			kbits, until = kbits+rate*(to-from), to
		}
	}
	return kbits / 1e3 / length.Seconds()
}
