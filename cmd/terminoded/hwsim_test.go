package main

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"terminode/internal/test/need"
)

// TestRealWiFiStack runs the daemon on mac80211 with simulated radios, in one boot of a virtual machine.
func TestRealWiFiStack(t *testing.T) {
	need.Time(t)
	inGuest(t, "testdata/hwsim.sh", need.Program(t, "wpa_supplicant"))
}

var radios = flag.Bool("radios", false, "test widths, rates, 802.11s and several radios in a second boot")

func TestWhatRadiosOffer(t *testing.T) {
	if !*radios {
		t.Skip("make test-radios runs it")
	}
	inGuest(t, "testdata/radios.sh", need.Program(t, "tcpdump"))
}

func inGuest(t *testing.T, script string, programs ...string) {
	need.That(t, runtime.GOARCH == "amd64", "the guest takes its tools from an amd64 host")
	vm := need.Shared(t, "tools/hwsim-vm")
	for _, tool := range []string{"qemu-system-x86_64", "busybox", "iw", "ip", "nft", "ping", "cpio", "depmod"} {
		need.Program(t, tool)
	}
	args := slices.Concat([]string{"4", script, "testdata/guest.sh", need.Program(t, "setpriv")}, programs, []string{filepath.Join(t.TempDir(), "terminoded")})
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", args[len(args)-1], ".")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	steps, err := os.ReadFile(script)
	if err != nil {
		t.Fatal(err)
	}
	guest := exec.CommandContext(t.Context(), vm, args...)
	guest.Env = append(os.Environ(), "HWSIM_TIMEOUT=480")
	out, err := guest.CombinedOutput()
	if err != nil {
		t.Errorf("the guest failed: %v", err)
	}
	rest := string(out)
	for _, step := range regexp.MustCompile(`(?m)^step (\w+)$`).FindAllStringSubmatch(string(steps), -1) {
		var said string
		said, rest, _ = strings.Cut(rest, " "+step[1]+"\n")
		t.Run(step[1], func(t *testing.T) {
			t.Log(said)
			if !strings.HasSuffix("\n"+said, "\nok") {
				t.Fail()
			}
		})
	}
}
