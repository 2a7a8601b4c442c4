package testbed

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"terminode/testbed/internal/sandbox"
)

func findPeer(binary, name string) (string, error) {
	path, err := findProgram(cmp.Or(binary, name))
	if err != nil {
		return "", fmt.Errorf("%w: on Debian, run \"sudo apt-get install %s\"", err, name)
	}
	return path, nil
}

// babeld announces one address a node, and
// estimates link quality as it does on any wireless interface.
type babeld struct{ program, helloInterval string }

func newBabeld(binary, helloInterval string) (kind, error) {
	program, err := findPeer(binary, "babeld")
	return babeld{program, helloInterval}, err
}

func (b babeld) install(n *Node) error {
	if n.mesh.cfg.BabelIPv4 {
		n.IPv4 = nodeIPv4(n.index)
		return n.Do(func() error {
			return errors.Join(addAddress(Interface, netip.PrefixFrom(n.IPv4, 32)), forwardIPv4())
		})
	}
	n.IPv6 = nodeID(n.index).IPv6()
	return n.Do(func() error {
		return errors.Join(addAddress("lo", netip.PrefixFrom(n.IPv6, 128)), sandbox.Sysctl("net.ipv6.conf.all.forwarding=1"))
	})
}

// forwardIPv4 makes a relay. It sends a packet out where it came in, which is no reason for a redirect.
func forwardIPv4() error {
	return sandbox.Sysctl("net.ipv4.ip_forward=1", "net.ipv4.conf.all.send_redirects=0", "net.ipv4.conf."+Interface+".send_redirects=0")
}

func (b babeld) command(n *Node) *exec.Cmd {
	_ = os.Remove(n.Socket) // babeld does not replace that of a killed predecessor
	args := []string{
		"-c", os.DevNull, "-I", "", "-S", filepath.Join(n.Dir, "state"), "-g", n.Socket,
		"-C", fmt.Sprintf("interface %s type wireless hello-interval %s", Interface, b.helloInterval),
	}
	for _, end := range n.cables {
		kind := "wired"
		if end.Addr.IsValid() {
			kind = "tunnel"
		}
		args = append(args, "-C", fmt.Sprintf("interface %s type %s hello-interval %s", end.Interface, kind, b.helloInterval))
	}
	return exec.Command(b.program, slices.Concat(args, n.mesh.cfg.Flags, n.cfg.Flags)...)
}

func (babeld) ready(n *Node) bool { return n.answers() }

// yggdrasil finds its neighbours by multicast, with its default settings.
type yggdrasil struct{ program string }

func (yggdrasil) configFile(n *Node) string { return filepath.Join(n.Dir, "yggdrasil.conf") }

func (y yggdrasil) install(n *Node) error {
	// The keys shape the spanning tree, so they follow the seed.
	seed := sha256.Sum256(fmt.Append(nil, n.mesh.cfg.Seed, n.index))
	key := ed25519.NewKeyFromSeed(seed[:])
	config, err := json.Marshal(map[string]string{
		"PrivateKey":  hex.EncodeToString(key),
		"PublicKey":   hex.EncodeToString(key[ed25519.SeedSize:]),
		"AdminListen": "unix://" + n.Socket,
	})
	if err != nil {
		return err
	}
	if err := os.WriteFile(y.configFile(n), config, 0o600); err != nil {
		return err
	}
	out, err := exec.Command(y.program, "-useconffile", y.configFile(n), "-address").Output()
	if err == nil {
		n.IPv6, err = netip.ParseAddr(strings.TrimSpace(string(out)))
	}
	if err != nil {
		return fmt.Errorf("ask yggdrasil for its address: %w", err)
	}
	return nil
}

func (y yggdrasil) command(n *Node) *exec.Cmd {
	return exec.Command(y.program, slices.Concat([]string{"-useconffile", y.configFile(n)}, n.mesh.cfg.Flags, n.cfg.Flags)...)
}

func (yggdrasil) ready(n *Node) bool {
	conn, err := n.ListenPacket("udp", net.JoinHostPort(n.IPv6.String(), "0"))
	if err == nil {
		conn.Close()
	}
	return err == nil
}
