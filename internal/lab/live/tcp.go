package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"sync"
	"time"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

const (
	firstTCPPort = 20000
	pingInterval = 20 * time.Millisecond
	idlePings    = 2 * time.Second
	// grace is how long after its end a transfer may take to report.
	grace = 10 * time.Second
)

// A speedTest runs the TCP flows, and pings along the first of them.
type speedTest struct {
	run *Run

	mu      sync.Mutex
	goodput float64 // of all flows together, in Mbit/s
	loaded  []float64
}

func (s *speedTest) first() int {
	return slices.IndexFunc(s.run.w.Flows, func(f world.Flow) bool { return f.Protocol == scenario.TCP })
}

// transfer uses iperf3 where that is installed. A flow that cannot connect has no goodput.
func (s *speedTest) transfer(ctx context.Context, i int) error {
	flow := &s.run.w.Flows[i]
	length := s.run.w.Scenario.Stop() - flow.Start
	if length <= 0 || !s.run.until(ctx, flow.Start) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, length+grace)
	defer cancel()
	var pinger sync.WaitGroup
	defer pinger.Wait()
	if i == s.first() {
		pinger.Go(func() { s.loaded = s.ping(ctx, flow, length) })
	}
	send := s.stream
	if _, err := exec.LookPath("iperf3"); err == nil {
		send = s.iperf
	} else if flow.Congestion != scenario.AnyCongestion || flow.Offer > 0 {
		return errors.New(`a flow with an offer or a choice of congestion needs iperf3: on Debian, run "sudo apt-get install iperf3"`)
	}
	mbit, err := send(ctx, flow, netip.AddrPortFrom(s.run.destination(flow), uint16(firstTCPPort+i)), length)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.goodput += mbit
	return err
}

func (s *speedTest) stream(ctx context.Context, flow *world.Flow, to netip.AddrPort, length time.Duration) (float64, error) {
	listener, err := s.run.Mesh.Nodes[flow.To].Listen("tcp", fmt.Sprintf(":%d", to.Port()))
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	closeAtEnd := func(c io.Closer) { context.AfterFunc(ctx, func() { c.Close() }) }
	closeAtEnd(listener)
	go func() {
		conn, err := s.run.Mesh.Nodes[flow.From].Dial(ctx, "tcp", to.String())
		if err != nil {
			return
		}
		closeAtEnd(conn)
		for buf := make([]byte, 128<<10); err == nil; {
			_, err = conn.Write(buf)
		}
	}()
	var received int64
	var conn net.Conn
	if conn, _ = listener.Accept(); conn != nil {
		closeAtEnd(conn)
		received, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{conn}, make([]byte, 128<<10))
	}
	return float64(received) * 8 / 1e6 / length.Seconds(), nil
}

// ping returns round-trip times in milliseconds.
func (s *speedTest) ping(ctx context.Context, flow *world.Flow, length time.Duration) (rtts []float64) {
	for end := time.Now().Add(length); time.Now().Before(end) && ctx.Err() == nil; time.Sleep(pingInterval) {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		if rtt, err := s.run.Mesh.Nodes[flow.From].Ping(ctx, s.run.destination(flow)); err == nil {
			rtts = append(rtts, float64(rtt)/float64(time.Millisecond))
		}
		cancel()
	}
	return rtts
}

// report pings once more, now that the mesh is idle; earlier, that would have counted as its idle traffic.
func (s *speedTest) report(ctx context.Context, r *figures.Result) {
	if s.first() < 0 {
		return
	}
	r.Values[scenario.TCPGoodput] = s.goodput
	idle := s.ping(ctx, &s.run.w.Flows[s.first()], idlePings)
	for figure, rtts := range map[scenario.Figure][]float64{scenario.RTTIdle: idle, scenario.RTTLoaded: s.loaded} {
		if slices.Sort(rtts); len(rtts) > 0 {
			r.Values[figure] = rtts[len(rtts)/2]
		}
	}
}
