package testbed_test

import (
	"net"
	"strings"
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestNS3CarriesFramesByPlaceWallAndFault(t *testing.T) {
	t.Parallel()
	need.NS3(t)
	cfg := bare(testbed.At(testbed.Point{}, testbed.Point{X: 10}, testbed.Point{Y: 10}, testbed.Point{Y: 900}))
	cfg.NS3 = &testbed.NS3{Standard: "802.11g", BroadcastMbit: 2}
	cfg.Radio = func(from, to int, metres float64) float64 {
		if from == 2 || to == 2 {
			return 0
		}
		return testbed.Disk(250)(from, to, metres)
	}
	mesh := testbed.New(t, cfg)
	n := mesh.Nodes
	near, walled, far := tune(t, n[1]), tune(t, n[2]), tune(t, n[3])
	say := func(to net.HardwareAddr, text string) { n[0].Transmit(ethernet(to, n[0].MAC, probeType, []byte(text))) }
	// A radio sends in order, so whatever was said before has had its chance when this returns.
	expect := func(ear net.PacketConn, want string) {
		t.Helper()
		buf := make([]byte, 2048)
		must(t, ear.SetReadDeadline(time.Now().Add(time.Minute)))
		size, _, err := ear.ReadFrom(buf)
		if must(t, err); string(buf[14:size]) != want {
			t.Fatalf("heard %.20q, want %.20q", buf[14:size], want)
		}
	}

	say(n[2].MAC, "through the wall")
	say(n[3].MAC, "too far")
	say(n[1].MAC, "one")
	expect(near, "one")
	n[3].Move(testbed.Point{Y: -10})
	mesh.SetFault(n[0], n[1], testbed.Fault{MaxFrame: 14 + len("short")})
	say(n[1].MAC, "too long")
	say(n[1].MAC, "short")
	say(n[3].MAC, "moved")
	expect(near, "short")
	expect(far, "moved")

	// The kernels' own few frames are on the air too.
	const frames, size = 40, 1464
	const want = frames * (192 + (size+36)*8/2) * time.Microsecond
	before := mesh.Airtime()
	for range frames {
		say(everyone, strings.Repeat("x", size))
	}
	eventually(t, "the airtime is counted", func() bool { return mesh.Airtime()-before >= want })
	if got := mesh.Airtime() - before; got > want*3/2 {
		t.Errorf("%d broadcasts at 2 Mbit/s took %v, want %v", frames, got, want)
	}
	if got := heard(t, walled); len(got) > 0 || n[0].Sent().Frames < frames+6 {
		t.Errorf("%d frames were counted, and %d crossed the wall", n[0].Sent().Frames, len(got))
	}
}

func TestNS3NamesWhatIsWrong(t *testing.T) {
	need.That(t, testbed.Isolate() == nil, "no namespaces")
	t.Setenv("PATH", "")
	for ns3, want := range map[testbed.NS3]string{
		{}:                    "apt-get install g++ libns3-dev",
		{Standard: "802.11x"}: "not one of 802.11a, 802.11g, 802.11n",
		{BroadcastMbit: 1}:    "802.11a has no rate of 1 Mbit/s, only 6, 9,",
	} {
		_, err := testbed.Start(t.Context(), testbed.Config{Nodes: testbed.Chain(2, 10), Binary: "/bin/true", NS3: &ns3})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", ns3, err, want)
		}
	}
}
