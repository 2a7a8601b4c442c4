package operatortest_test

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/status"
	"terminode/internal/test/need"
	"terminode/testbed"
)

// TestPrometheusFindsEveryNode runs the manual's settings, only faster.
func TestPrometheusFindsEveryNode(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile(filepath.Join(need.Root(t), "docs", "observing.md"))
	must(t, err)
	scrapeConfigs := regexp.MustCompile("(?s)scrape_configs:.*?\n```").Find(manual)
	settings := "global: {scrape_interval: 1s}\n" + strings.NewReplacer("```", "", "refresh_interval: 30s", "refresh_interval: 1s").Replace(string(scrapeConfigs))

	nodes := testbed.Chain(3, 200)
	nodes[0].Flags, nodes[2].Name = []string{"--watch"}, "ridge"
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--listen", "mesh:9770"}})
	base := watcherOf(t, mesh)
	path := filepath.Join(base.Dir, "prometheus.yml")
	must(t, os.WriteFile(path, []byte(settings), 0o600))
	cmd := exec.CommandContext(t.Context(), need.Program(t, "prometheus"),
		"--config.file", path, "--storage.tsdb.path", filepath.Join(base.Dir, "data"), "--web.listen-address", "127.0.0.1:9090")
	must(t, base.StartCommand(cmd))
	t.Cleanup(func() { _ = cmd.Wait() }) // killed by the end of the context
	answers := func(path, want string) {
		t.Helper()
		eventually(t, func() error {
			if body, err := get(base.Host, "http://127.0.0.1:9090/api/v1/"+path); !strings.Contains(string(body), want) {
				return fmt.Errorf("%s lacks %s (%w): %s", path, want, err, body)
			}
			return nil
		})
	}

	answers("query?query="+url.QueryEscape("sum(up) == 3"), `"3"]`)
	must(t, mesh.Nodes[2].Kill())
	base.awaits("ridge", "lost", func(m status.Member) bool { return m.Lost })
	answers("targets", `"__meta_terminoded_state":"lost"`)
	answers("query?query="+url.QueryEscape("up == 0"), `"instance":"10.77.0.3:9770","job":"terminoded","node":"ridge"`)
}
