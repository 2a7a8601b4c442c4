package web

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/status"
)

// A targetGroup is an entry of Prometheus's HTTP service discovery.
type targetGroup struct {
	Targets []string          `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

// serveTargets answers with an error whenever it has no full list, since Prometheus then keeps its last one.
func (cfg Config) serveTargets(w http.ResponseWriter, r *http.Request) {
	_, ownPort, _ := net.SplitHostPort(cfg.Listen)
	port := cmp.Or(r.URL.Query().Get("port"), ownPort)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		http.Error(w, fmt.Sprintf("%q is not a port; give a number from 1 to 65535", port), http.StatusBadRequest)
		return
	}
	team, err := cfg.Team(r.Context(), 0)
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case !team.Watching:
		http.Error(w, "this node does not know the whole mesh; run it with --watch", http.StatusNotFound)
	default:
		serveJSON(w, "application/json", cfg.targets(team, port))
	}
}

// targets lists lost nodes too, so that their alerts fire, unless another node has taken the address.
func (cfg Config) targets(team status.Team, port string) []targetGroup {
	groups, taken := []targetGroup{}, map[string]bool{}
	freshest := slices.SortedStableFunc(slices.Values(team.Nodes), func(a, b status.Member) int { return cmp.Compare(a.Age, b.Age) })
	for _, m := range freshest {
		target := net.JoinHostPort(meshAddress(m.Node).String(), port)
		if m.Self {
			target = cfg.ownTarget(m.Node)
		}
		if taken[target] {
			continue
		}
		taken[target] = true
		// A label that changes would start new series, so the state is only there for relabelling.
		groups = append(groups, targetGroup{[]string{target}, map[string]string{
			"node": m.Called(), "__meta_terminoded_id": m.ID.String(), "__meta_terminoded_state": string(m.State),
		}})
	}
	slices.SortFunc(groups, func(a, b targetGroup) int { return cmp.Compare(a.Targets[0], b.Targets[0]) })
	return groups
}

// ownTarget returns an address at which this server answers.
func (cfg Config) ownTarget(self status.Node) string {
	host, port, _ := net.SplitHostPort(cfg.Listen)
	if slices.Contains([]string{"", "mesh", "0.0.0.0", "::"}, strings.ToLower(host)) {
		host = meshAddress(self).String()
	}
	return net.JoinHostPort(host, port)
}
