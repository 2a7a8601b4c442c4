package testbed

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
)

// HTTPAddress is where terminoded serves its metrics and its map inside each node.
const HTTPAddress = "127.0.0.1:9770"

type terminoded struct {
	program string
	key     []byte
}

func newTerminoded(program string) (_ kind, err error) {
	if program == "" {
		if program, err = FindTerminoded(); err != nil {
			return nil, err
		}
	}
	key, err := exec.Command(program, "keygen").Output()
	if err != nil {
		return nil, fmt.Errorf("run %s keygen: %w", program, err)
	}
	return terminoded{program, key}, nil
}

func (t terminoded) install(n *Node) error {
	n.IPv4, n.IPv6 = nodeIPv4(n.index), nodeID(n.index).IPv6()
	return os.WriteFile(n.KeyFile, t.key, 0o600)
}

func (t terminoded) command(n *Node) *exec.Cmd {
	flags := slices.Concat(n.mesh.cfg.Flags, n.cfg.Flags)
	given := func(names ...string) bool {
		return slices.ContainsFunc(flags, func(flag string) bool {
			name, _, _ := strings.Cut(flag, "=")
			return slices.Contains(names, name)
		})
	}
	args := []string{"run", "--interface", Interface, "--socket", n.Socket}
	for _, end := range n.cableEnds(false) {
		args = append(args, "--interface", end.Interface)
	}
	for _, peer := range n.peers {
		args = append(args, "--peer", peer.String())
	}
	if n.listens {
		args = append(args, "--peer-listen", netip.AddrPortFrom(netip.IPv4Unspecified(), peerPort).String())
	}
	if !given("--key-file", "--open") {
		args = append(args, "--key-file", n.KeyFile)
	}
	if !given("--gps", "--position") {
		args = append(args, "--gps", n.Serial)
	}
	if !given("--state") {
		args = append(args, "--state", n.State)
	}
	if !given("--address") {
		args = append(args, "--address", netip.PrefixFrom(n.IPv4, 16).String())
	}
	return exec.Command(t.program, append(args, flags...)...)
}

func (terminoded) ready(n *Node) bool { return n.answers() }

// Terminoded runs a subcommand such as "neighbors" against the node's daemon, and returns what it prints.
func (n *Node) Terminoded(ctx context.Context, args ...string) (string, error) {
	t, ok := n.mesh.kind.(terminoded)
	if !ok {
		return "", fmt.Errorf("%s runs %s, not terminoded", n.Name, n.mesh.cfg.Daemon)
	}
	return n.Run(ctx, t.program, slices.Concat(args, []string{"--socket", n.Socket})...)
}

// Query runs a subcommand with --json and decodes its answer into v. A failure
// that still prints an answer, such as a trace that stops short, is no error.
func (n *Node) Query(ctx context.Context, v any, args ...string) error {
	out, err := n.Terminoded(ctx, slices.Concat(args, []string{"--json"})...)
	if err != nil && out == "" {
		return err
	}
	return json.Unmarshal([]byte(out), v)
}

// Metrics maps each Prometheus series, written as name{label="value"}, to its value.
type Metrics map[string]float64

// Sum adds up the series of a name that have all the labels, each written as label="value".
func (m Metrics) Sum(name string, labels ...string) (sum float64) {
	for series, value := range m {
		seriesName, has, _ := strings.Cut(series, "{")
		lacks := func(label string) bool { return !strings.Contains(","+has, ","+label) }
		if seriesName == name && !slices.ContainsFunc(labels, lacks) {
			sum += value
		}
	}
	return sum
}

// Metrics scrapes the node's daemon at [HTTPAddress].
func (n *Node) Metrics(ctx context.Context) (Metrics, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+HTTPAddress+"/metrics", nil)
	if err != nil {
		return nil, err
	}
	resp, err := n.HTTPClient().Do(req)
	if err != nil {
		return nil, fmt.Errorf("scrape %s: %w", n.Name, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("scrape %s: %s", n.Name, resp.Status)
	}
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, fmt.Errorf("scrape %s: %w", n.Name, err)
	}
	metrics := Metrics{}
	for line := range strings.Lines(string(text)) {
		if cut := strings.LastIndexByte(line, ' '); cut > 0 && line[0] != '#' {
			if metrics[line[:cut]], err = strconv.ParseFloat(strings.TrimSpace(line[cut:]), 64); err != nil {
				return nil, fmt.Errorf("scrape %s: %w", n.Name, err)
			}
		}
	}
	return metrics, nil
}
