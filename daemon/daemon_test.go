package daemon

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"terminode/internal/core/seal"
	"terminode/internal/ops/control"
	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// until waits for a text to match a pattern, or with "!" before it, not to.
func until(t *testing.T, pattern string, text func() string) {
	t.Helper()
	pattern, absent := strings.CutPrefix(pattern, "!")
	re := regexp.MustCompile(pattern)
	for end := time.Now().Add(time.Minute); re.MatchString(text()) == absent; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("/%s/ should be there (%v) in:\n%s", pattern, !absent, text())
		}
	}
}

func reach(t *testing.T, from, to *testbed.Node) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check(t, from.Reach(ctx, to.IPv4))
}

// says returns what a subcommand prints, whether it fails or not.
func says(t *testing.T, n *testbed.Node, args ...string) func() string {
	return func() string {
		out, err := n.Terminoded(t.Context(), args...)
		return fmt.Sprint(out, err)
	}
}

func ip(t *testing.T, n *testbed.Node, args string) string {
	t.Helper()
	return must(n.Run(t.Context(), need.Program(t, "ip"), strings.Fields(args)...))(t)
}

func save(t *testing.T, path, text string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(text), 0o600))
}

func TestWhatKeepsItFromStartingGetsOneLine(t *testing.T) {
	t.Parallel()
	n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0)}).Nodes[0]
	setpriv, program := need.Program(t, "setpriv"), must(testbed.FindTerminoded())(t)
	for _, c := range []struct{ without, flags, want string }{
		{"", "--interface wlan9", `there is no interface "wlan9"; .* one of: wlan0`},
		{"", "--interface lo", "lo does not carry Ethernet frames"},
		{"", "--ssid mesh", "wlan0 is not a Wi-Fi interface, .*; leave out --ssid"},
		{"", "--tun terminode0", "terminode0 exists already; stop the terminoded"},
		{"", "--listen " + testbed.HTTPAddress, "is in use; set --listen"},
		{"", "--socket " + n.Socket, "a daemon already answers"},
		{"-net_raw", "", "not permitted to send raw frames .* setcap"},
		{"-net_admin", "", "not permitted to create a TUN device; .* setcap"},
	} {
		args := fmt.Sprintf("%s run --interface wlan0 --open --gps off --tun second --listen off --state %s --socket %s/second %s", program, t.TempDir(), n.Dir, c.flags)
		if c.without != "" {
			args = fmt.Sprintf("--inh-caps %s --ambient-caps %[1]s --bounding-set %[1]s %s", c.without, args)
		}
		out, err := n.Run(t.Context(), "sh", "-c", "timeout 30 "+setpriv+" "+args+" 2>&1; echo $?")
		if err != nil || !regexp.MustCompile("^terminoded: .*"+c.want+".*\n1\n$").MatchString(out) {
			t.Errorf("%s%s: %v %q, want %s", c.without, c.flags, err, out, c.want)
		}
	}
	if _, err := os.Stat(filepath.Join(n.Dir, "second")); err == nil || strings.Contains(ip(t, n, "link"), "second") {
		t.Error("a failed start left its socket or its TUN device")
	}
}

func TestTheInterfaceMayComeLateFlapAndChange(t *testing.T) {
	t.Parallel()
	nodes := testbed.New(t, testbed.Config{Nodes: testbed.Chain(2, 100), Flags: []string{"--wait-for-interface"}}).Nodes
	a, b := nodes[0], nodes[1]
	check(t, a.Stop())
	check(t, a.Unplug())
	check(t, a.Start(t.Context()))
	until(t, `Radio +down: there is no interface "wlan0"`, says(t, a, "status"))
	for range 2 {
		check(t, a.Plug())
		reach(t, a, b)
		until(t, a.IPv6.String(), func() string { return ip(t, a, "address show terminode0") })
		ip(t, a, "link set wlan0 down")
		until(t, "Radio +down: wlan0 is down", says(t, a, "status"))
		ip(t, a, "link set wlan0 up")
		reach(t, b, a)
		check(t, a.Unplug())
		until(t, "FAIL +interface +there is no interface", says(t, a, "doctor"))
	}
	check(t, a.Plug())
	ip(t, a, "link set wlan0 mtu 600")
	until(t, `"mtu": 600`, says(t, a, "status", "--json"))
	ip(t, a, "link set wlan0 address 02:00:00:00:ab:cd")
	until(t, "ff:fe00:abcd", func() string { return ip(t, a, "address show terminode0") })
	until(t, "!"+a.IPv6.String()+"/", func() string { return ip(t, a, "address show terminode0") })
}

func TestReload(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "t.toml")
	save(t, file, "name = 'before'\nposition = '46.5,6.5'")
	cfg := testbed.Config{Nodes: testbed.Chain(2, 100)}
	cfg.Nodes[0].Flags = []string{"--config", file}
	cfg.Nodes[0].Prepare = func(cmd *exec.Cmd) { // the file's position must not be overridden
		i := slices.Index(cmd.Args, "--gps")
		cmd.Args = slices.Delete(cmd.Args, i, i+2)
	}
	nodes := testbed.New(t, cfg).Nodes
	a, b := nodes[0], nodes[1]
	addLAN(t, a, "lan", "192.0.2.1/24")
	reach(t, b, a) // the reply holds the name, which few HELLOs do
	until(t, "before", says(t, b, "neighbors"))

	save(t, file, "name = 'after'\nposition = '46.501,6.5'\nannounce = '192.0.2.0/24'\ntun = 'other'")
	check(t, a.Signal(syscall.SIGHUP))
	until(t, "msg=reloaded changed=position,name,announce(?s).*only with a restart\" settings=tun", a.Log)
	until(t, "after .* 46.501000,6.500000", says(t, b, "neighbors"))
	until(t, "192.0.2.0/24 dev terminode0", func() string { return ip(t, b, "route") })
	until(t, "Warning +a reload cannot change tun; restart", says(t, a, "status"))

	save(t, file, "name = 'never'\nnaem = 1")
	check(t, a.Signal(syscall.SIGHUP))
	until(t, "the old settings stay.*t.toml:2: unknown key", a.Log)
	until(t, "Node +after", says(t, a, "status"))
	reach(t, a, b)
	if m := must(a.Metrics(t.Context()))(t); m.Sum("terminoded_config_reloads_total", `result="failed"`) != 1 {
		t.Error("the failed reload is not counted")
	}
	if key := must(os.ReadFile(a.KeyFile))(t); strings.Contains(a.Log(), string(key[:16])) {
		t.Error("the key is in the log")
	}
}

func TestAFailedChangeOfKeyShowsUntilItIsMended(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "key")
	old, next := seal.Key{1}, seal.Key{2}
	save(t, file, old.Encode())
	n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--key-file", file}}).Nodes[0]
	metrics := func() string { return scrape(t, n, "/metrics") }

	save(t, file, next.Encode()[:40])
	check(t, n.Signal(syscall.SIGHUP))
	until(t, "Warning +the last reload failed.* line 1 is not a key", says(t, n, "status"))
	save(t, file, next.Encode()+"\n"+old.Encode()) // a sound file is not yet a sound daemon
	until(t, `"key_fingerprints": \[\s+"`+old.Fingerprint()+`"\s+\],\s+"reload_failed": true`, says(t, n, "status", "--json"))
	until(t, "terminoded_config_last_reload_successful 0", metrics)
	until(t, "(?s)FAIL +settings +the last reload failed.*exit status 1", says(t, n, "doctor"))

	check(t, n.Signal(syscall.SIGHUP))
	until(t, `(?s)terminoded_config_last_reload_successful 1.*key_info\{encrypts="true",fingerprint="`+next.Fingerprint(), metrics)
	until(t, "!reload", says(t, n, "status"))
}

func TestGatewaysNeverDisplaceLocalRoutes(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(2, 100)}
	cfg.Nodes[0].Flags = []string{"--accept-default"}
	cfg.Nodes[1].Flags = []string{"--announce", "0.0.0.0/0,::/0,64.0.0.0/2,192.0.2.128/25,198.51.100.0/24"}
	nodes := testbed.New(t, cfg).Nodes
	a := nodes[0]
	addUplink(t, nodes[1])
	way := func(to string) func() string { return func() string { return ip(t, a, "route get "+to) } }
	until(t, "default dev terminode0", func() string { return ip(t, a, "route") })
	until(t, "default dev terminode0", func() string { return ip(t, a, "-6 route") })

	ip(t, a, "link add uplink up type veth")
	ip(t, a, "link set veth0 up")
	ip(t, a, "address add 192.0.2.2/24 dev uplink")
	ip(t, a, "route add default via 192.0.2.1 metric 20600")
	for _, to := range []string{"192.0.2.200", "100.64.0.1", "203.0.113.1"} {
		until(t, "dev uplink", way(to))
	}
	until(t, "dev terminode0", way("198.51.100.1"))

	ip(t, a, "link delete uplink")
	until(t, "192.0.2.128/25 dev terminode0", func() string { return ip(t, a, "route") })
	check(t, a.Stop())
	if left := ip(t, a, "route") + ip(t, a, "link"); strings.Contains(left, "terminode0") {
		t.Errorf("left after SIGTERM:\n%s", left)
	}
}

func TestSystemdHearsOfEachState(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(1, 0)}
	var path string
	cfg.Nodes[0].Off, cfg.Nodes[0].Prepare = true, func(cmd *exec.Cmd) {
		cmd.Env = append(cmd.Environ(), "NOTIFY_SOCKET="+path, "WATCHDOG_USEC=300000")
	}
	n := testbed.New(t, cfg).Nodes[0]
	path = filepath.Join(n.Dir, "notify")
	conn := must(net.ListenPacket("unixgram", path))(t)
	defer conn.Close()
	check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	hear := func(states ...string) {
		buffer := make([]byte, 1000)
		for len(states) > 0 {
			size, _, err := conn.ReadFrom(buffer)
			if err != nil {
				t.Fatalf("waiting for %s: %v", states[0], err)
			}
			if strings.HasPrefix(string(buffer[:size]), states[0]) {
				states = states[1:]
			}
		}
	}
	check(t, n.Start(t.Context()))
	hear("READY=1", "WATCHDOG=1", "WATCHDOG=1")
	check(t, n.Signal(syscall.SIGHUP))
	hear("RELOADING=1\nMONOTONIC_USEC=", "READY=1")
	stopped := make(chan error)
	go func() { stopped <- n.Stop() }()
	hear("STOPPING=1")
	check(t, <-stopped)
}

func scrape(t *testing.T, n *testbed.Node, path string) string {
	t.Helper()
	response, err := n.HTTPClient().Get("http://" + testbed.HTTPAddress + path)
	check(t, err)
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body))(t))
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(3, 100), Flags: []string{"--position", "46.52,6.57"}}
	cfg.Nodes[1].Flags = []string{"--listen", ":9770"}
	cfg.Nodes[2].Flags = []string{"--listen", ":9770", "--expose-positions"}
	nodes := testbed.New(t, cfg).Nodes
	reach(t, nodes[0], nodes[1])
	for i, shown := range []bool{true, false, true} {
		for _, path := range []string{"/metrics", "/map.geojson"} {
			if regexp.MustCompile(`\b46\.52\b`).MatchString(scrape(t, nodes[i], path)) != (shown || path == "/map.geojson") { // a browser on loopback always gets it
				t.Errorf("%s of node %d should show the position: %v", path, i, shown)
			}
		}
	}
	until(t, "neighbor_quality", func() string { return scrape(t, nodes[0], "/metrics") })
	metrics := scrape(t, nodes[0], "/metrics")
	// Each line of the first release's list starts a line of today's metrics.
	for line := range strings.Lines(string(must(os.ReadFile("testdata/release1/metrics.txt"))(t))) {
		if !strings.Contains(metrics, "\n"+strings.TrimSuffix(line, "\n")) {
			t.Errorf("a promise is broken: %s", line)
		}
	}
	manual := string(must(os.ReadFile("../docs/metrics.md"))(t))
	for _, m := range regexp.MustCompile(`# TYPE terminoded_(\w+)|drops_total\{reason="(\w+)"`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+m[1]+m[2]+"`") {
			t.Errorf("the manual lacks %s", m[1]+m[2])
		}
	}
	if s := must(control.Client{Path: nodes[0].Socket}.Status(t.Context()))(t); s.Counters.Originated == 0 || s.Counters.Delivered == 0 {
		t.Errorf("the ping is not counted: %+v", s.Counters)
	}
}

func TestDoctorWithTheDaemonRunningAndStopped(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(3, 50)}
	otherKey := filepath.Join(t.TempDir(), "key")
	save(t, otherKey, "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=")
	cfg.Nodes[1].Flags = []string{"--address", "10.77.0.1/16"}
	cfg.Nodes[2].Flags = []string{"--key-file", otherKey}
	cfg.Nodes[0].Flags, cfg.Nodes[1].Off, cfg.Nodes[2].Off = cfg.Nodes[1].Flags, true, true
	nodes := testbed.New(t, cfg).Nodes
	a := nodes[0]
	until(t, "(?s)ok +gps .*WARN +neighbors +none is heard.*<nil>", says(t, a, "doctor"))

	check(t, nodes[1].Start(t.Context()))
	check(t, nodes[2].Start(t.Context()))
	findings := fmt.Sprintf("(?s)ok +tun .*ok +gps .*ok +neighbors +1 heard.*FAIL +keys +another key is used by %v\n +-> copy.*FAIL +address .*%v.*exit status 1",
		nodes[2].MAC, nodes[1].MAC)
	until(t, findings, says(t, a, "doctor"))

	check(t, a.Stop())
	until(t, findings, says(t, a, "doctor", "--interface", "wlan0", "--key-file", a.KeyFile, "--gps", a.Serial, "--address", "10.77.0.1/16"))
	until(t, "(?s)FAIL +settings +--key-file.*FAIL +interface .*FAIL +gps",
		says(t, a, "doctor", "--interface", "wlan9", "--key-file", a.Dir+"/none", "--gps", a.Dir+"/tty"))
}

func TestDoctorClaimsNoAddressForANodeThatChoosesItsOwn(t *testing.T) {
	t.Parallel()
	nodes := testbed.New(t, testbed.Config{Nodes: testbed.Chain(2, 100)}).Nodes
	a, b := nodes[0], nodes[1]
	check(t, a.Stop())
	out := says(t, a, "doctor", "--interface", "wlan0", "--key-file", a.KeyFile, "--gps", "off", "--name", "visitor", "--address", "auto")()
	heard := says(t, b, "neighbors")
	if until(t, "visitor", heard); strings.Contains(heard(), "10.77.0.0") {
		t.Errorf("the neighbour lists the network's address:\n%s\nafter\n%s", heard(), out)
	}
}
