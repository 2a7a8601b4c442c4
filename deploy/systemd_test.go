package deploy

import (
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"terminode/internal/test/need"
)

func TestTheUnitLeavesTUNRadioAndSerialPortUsable(t *testing.T) { boot(t, "testdata/check.sh", "3") }

func TestAPhoneJoinsTheAccessPointOfATeamsNode(t *testing.T) {
	if *givenDeb == "" {
		t.Skip("make test-package runs it")
	}
	boot(t, "testdata/team.sh", "5")
}

// boot has the real systemd run the package and a check, in a virtual machine that has
// 802.11 radios and a USB serial adapter.
func boot(t *testing.T, check, radios string) {
	need.Time(t)
	path := deb(t)
	vm := need.Shared(t, "tools/hwsim-vm")
	for _, program := range []string{"qemu-system-x86_64", "busybox", "iw", "nft", "systemctl", "udevadm", "dbus-daemon", "mawk", "hostapd", "wpa_supplicant"} {
		need.Program(t, program)
	}
	need.That(t, exec.Command("testdata/resolved.sh").Run() == nil, "apt-get cannot download systemd-resolved")
	dir := t.TempDir()
	output(t, exec.Command("testdata/rootfs.sh", path, dir, check))

	socket := os.TempDir() + "/receiver" + radios
	l, err := net.Listen("unix", socket)
	must(t, err)
	defer l.Close()
	go func() {
		conn, err := l.Accept()
		for ; err == nil; time.Sleep(time.Second) {
			_, err = io.WriteString(conn, "$GPGGA,120000.00,4631.2000,N,00634.2000,E,1,08,1.0,400.0,M,48.0,M,,*6F\r\n")
		}
	}()

	cmd := exec.Command(vm, radios, "testdata/boot.sh", dir+"/root.tar")
	cmd.Env = append(os.Environ(), "HWSIM_SERIAL=socket,path="+socket, "HWSIM_TIMEOUT=540")
	if out := output(t, cmd); !strings.Contains(out, "all is well") {
		t.Error(out)
	} else {
		t.Log(out)
	}
}
