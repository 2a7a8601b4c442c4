package deploy

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/test/need"
)

// release2 is the commit of the last package that had its settings as a conffile.
const release2 = "d846182"

// packageOfRelease2 builds that package, with empty files for the generated ones.
func packageOfRelease2(t *testing.T, to string) {
	need.That(t, exec.Command(need.Program(t, "git"), "cat-file", "-e", release2).Run() == nil, "the history lacks release 2")
	cmd := exec.Command("sh", "-ec", `git -C "$1" archive "$2" deploy | tar x
		mkdir doc
		touch terminoded terminoded.8.gz terminoded.bash terminoded.zsh terminoded.fish doc/team.md
		PATH=$PATH:$(go env GOPATH)/bin ARCH=amd64 VERSION=0.0.0 MAINTAINER=nobody nfpm package --config deploy/debian/nfpm.yaml --packager deb --target "$3"`,
		"sh", need.Root(t), release2, to)
	cmd.Dir = t.TempDir()
	output(t, cmd)
}

func TestAnEditedNodeOfRelease2UpgradesWithoutAQuestion(t *testing.T) {
	m := newMachine(t, deb(t))
	packageOfRelease2(t, m.root+"/tmp/old.deb")
	m.sh(`dpkg --no-triggers -i /tmp/old.deb
		cp /usr/share/terminoded/team/* /etc/terminoded/
		echo 'name = "edited"' >>/etc/terminoded/terminoded.toml
		cp /etc/terminoded/terminoded.toml /tmp/edited
		head -c 32 /dev/urandom | base64 >/etc/terminoded/key
		mkdir -p /run/systemd/resolved.conf.d
		touch /run/systemd/resolved.conf.d/terminoded.conf`)
	for range 2 { // with no input, a question fails
		m.sh(install + "; cmp /tmp/edited /etc/terminoded/terminoded.toml")
	}
	m.expect("terminoded check-config /etc/terminoded/terminoded.toml; systemctl is-enabled terminoded", `(?s)name = "edited".*enabled$`)
	m.expect("ls /run/systemd/resolved.conf.d; dpkg-deb --info /tmp/terminoded.deb conffiles 2>/dev/null || true", "^$")
	m.expect("dpkg --no-triggers --purge terminoded >/dev/null; find /etc -name '*terminode*'", "^$")
}

func TestAdaptersAreNamedByWhereTheyArePluggedIn(t *testing.T) {
	m := newMachine(t, deb(t))
	m.sh("dpkg-deb -x /tmp/terminoded.deb /tmp/files; mkdir -p /sys/class/net")
	const usb = "platform/scb/fd500000.pcie/pci0000:00/0000:00:00.0/0000:01:00.0/usb1/1-1/"
	for name, device := range map[string]string{
		"wlan0":           usb + "1-1.3/1-1.3:1.0",
		"wlx00c0ca123456": usb + "1-1.4/1-1.4:1.3",
		"wlan1":           "platform/soc/fe300000.mmcnr/mmc_host/mmc1/mmc1:0001/mmc1:0001:1",
		"wlp2s0":          "pci0000:00/0000:00:1c.0/0000:02:00.0",
		"eth1":            usb + "1-1.1/1-1.1:1.0",
	} {
		folder := "/sys/devices/" + device + "/net/" + name
		m.sh("mkdir -p " + folder + "; ln -s " + folder + " /sys/class/net/")
		if name != "eth1" {
			m.sh("echo DEVTYPE=wlan >" + folder + "/uevent")
		}
	}
	names := func(wanted string) string {
		return `printf '%s\n' ` + wanted + ` >/run/terminoded-adapters
			for name in wlan0 wlx00c0ca123456 wlan1 wlp2s0 eth1; do /tmp/files/usr/libexec/terminoded/adapter-name $name || echo -; done | xargs`
	}
	m.expect(names("wlan-usb wlan-builtin"), "^wlan-usb wlan-usb wlan-builtin wlan-builtin -$")
	m.expect(names("wlan-1-1.4 wlan-1-1.3"), `^wlan-1-1\.3 wlan-1-1\.4 - - -$`)
	m.expect("touch /sys/class/net/wlan-usb; "+names("wlan-usb"), "^- - - - -$")
}

// checkManual follows each link of the installed manual, and each installed path that it or a shipped file names.
func (m machine) checkManual() {
	t := m.t
	link, named := regexp.MustCompile(`\]\(([^)\s#:]+)[#)]`), regexp.MustCompile(`/usr/(share|libexec)/(doc/)?terminoded[\w./-]*\w`)
	followed := 0
	follow := func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(path)
		targets := named.FindAllString(string(text), -1)
		path = strings.TrimPrefix(path, m.root)
		for _, found := range link.FindAllStringSubmatch(string(text), -1) {
			if filepath.Ext(path) == ".md" {
				targets = append(targets, filepath.Join(filepath.Dir(path), found[1]))
			}
		}
		for _, target := range targets {
			followed++
			if _, err := os.Stat(m.root + target); err != nil {
				t.Errorf("%s leads to %s, which is not installed", path, target)
			}
		}
		return err
	}
	for _, folder := range []string{"/usr/share/doc/terminoded", "/usr/share/terminoded", "/usr/libexec/terminoded"} {
		must(t, filepath.WalkDir(m.root+folder, follow))
	}
	if followed < 100 {
		t.Errorf("the manual has only %d links", followed)
	}
	m.sh("cd /usr/share/terminoded; ls prometheus/alerts.yml grafana/terminoded.json ../doc/terminoded/CHANGELOG.md")
}
