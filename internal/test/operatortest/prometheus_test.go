package operatortest_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/test/need"
	"terminode/testbed"
)

func deployed(t *testing.T, name string) (path string, text []byte) {
	path = filepath.Join(need.Root(t), "deploy", name)
	text, err := os.ReadFile(path)
	must(t, err)
	return path, text
}

func get(on *testbed.Host, address string) ([]byte, error) {
	response, err := on.HTTPClient().Get(address)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return body, err
}

func promtool(t *testing.T, input []byte, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), need.Program(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(string(input))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("promtool %v: %v\n%s", args, err, out)
	}
}

func TestEachAlertFires(t *testing.T) {
	t.Parallel()
	_, rules := deployed(t, "prometheus/alerts.yml")
	path, cases := deployed(t, "prometheus/alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllSubmatch(rules, -1) {
		if !regexp.MustCompile(`alertname: ` + string(alert[1]) + `\n.*\n +exp_alerts:\n +- `).Match(cases) {
			t.Errorf("no case has %s fire", alert[1])
		}
	}
	promtool(t, nil, "test", "rules", path)
}

// startPrometheus has the first node scrape all nodes over the mesh, and returns a function that counts a query's series.
func startPrometheus(t *testing.T, mesh *testbed.Mesh) (count func(query string) (int, error)) {
	var targets []string
	for _, n := range mesh.Nodes {
		targets = append(targets, fmt.Sprintf(`"%v:9770"`, n.IPv4))
	}
	base := mesh.Nodes[0]
	rules, _ := deployed(t, "prometheus/alerts.yml")
	settings := filepath.Join(base.Dir, "prometheus.yml")
	must(t, os.WriteFile(settings, fmt.Appendf(nil, `
global: {scrape_interval: 2s}
rule_files: [%q]
scrape_configs: [{job_name: terminoded, static_configs: [{targets: [%s]}]}]`, rules, strings.Join(targets, ",")), 0o600))
	cmd := exec.CommandContext(t.Context(), need.Program(t, "prometheus"),
		"--config.file", settings, "--storage.tsdb.path", filepath.Join(base.Dir, "data"), "--web.listen-address", "127.0.0.1:9090")
	must(t, base.StartCommand(cmd))
	t.Cleanup(func() { _ = cmd.Wait() }) // killed by the end of the context

	return func(query string) (int, error) {
		body, err := get(base.Host, "http://127.0.0.1:9090/api/v1/query?query="+url.QueryEscape(query))
		var answer struct{ Data struct{ Result []struct{} } }
		if err == nil {
			err = json.Unmarshal(body, &answer)
		}
		return len(answer.Data.Result), err
	}
}

func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	_, text := deployed(t, "grafana/terminoded.json")
	must(t, json.Unmarshal(text, &dashboard))
	variables := strings.NewReplacer("$instance", ".+", "$__rate_interval", "1m")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	if len(queries) < len(dashboard.Panels) || len(queries) == 0 {
		t.Fatalf("%d queries in %d panels", len(queries), len(dashboard.Panels))
	}
	return queries
}

func TestPrometheusFillsTheDashboard(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(3, 200)
	nodes[0].Flags = []string{"--expose-positions", "--watch"}
	nodes[1].Flags = []string{"--expose-positions", "--name", `a "b" \ <i>`}
	teams, err := config.Read(filepath.Join(need.Root(t), "deploy/team/terminoded.toml"), new(pflag.FlagSet))
	must(t, err)
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--listen", teams.Listen}})
	count := startPrometheus(t, mesh)
	returns := func(query string, enough func(series int) bool) {
		t.Helper()
		eventually(t, func() error {
			// Every reason's counter starts at zero, and the dashboard shows only those that rise.
			mesh.Nodes[1].Transmit(append(append([]byte{255, 255, 255, 255, 255, 255}, mesh.Nodes[1].MAC...), 0x88, 0xb5, 0x12))
			if series, err := count(query); err != nil || !enough(series) {
				return fmt.Errorf("%s returns %d series (%w)", query, series, err)
			}
			return nil
		})
	}
	some := func(series int) bool { return series > 0 }

	returns("up == 1 and on (instance) terminoded_gps_fix == 1", func(series int) bool { return series == 3 })
	returns("terminoded_position_latitude_degrees", func(series int) bool { return series == 2 }) // one node keeps its own private
	returns(`terminoded_node_info{name="a \"b\" \\ <i>"}`, some)
	for _, query := range dashboardQueries(t) {
		returns(query, some)
	}
	// The rules' own tests make their series up, so check that the daemon has them.
	_, rules := deployed(t, "prometheus/alerts.yml")
	for _, selector := range regexp.MustCompile(`terminoded_\w+(\{reason[^}]*\})?`).FindAll(rules, -1) {
		returns(string(selector), some)
	}
	metrics, err := get(mesh.Nodes[1].Host, "http://"+testbed.HTTPAddress+"/metrics")
	must(t, err)
	promtool(t, metrics, "check", "metrics")
}
