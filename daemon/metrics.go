package daemon

import (
	"cmp"
	"context"
	"net/http"
	"runtime"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"terminode/internal/drop"
	"terminode/internal/status"
)

// maxNeighborSeries bounds the one label whose values come from other nodes.
const maxNeighborSeries = 64

func (d *daemon) metrics(positions bool) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "go_goroutines", Help: "Goroutines that exist."},
			func() float64 { return float64(runtime.NumGoroutine()) }),
		collector{d, positions},
	)
	// A compressor would take a megabyte for the sake of ten kilobytes.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// A collector makes the metrics from one report, so they agree with each other.
type collector struct {
	*daemon
	positions bool
}

// Describe sends nothing, which lets series come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), httpTimeout)
	defer cancel()
	r, err := c.report(ctx)
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	s := sink(out)
	s.node(r, c.positions)
	s.tables(&r.Snapshot)
	s.traffic(&r.counters)
	if c.config.Load().Watches() {
		if team, err := c.Team(ctx, 0); err == nil {
			s.team(team)
		}
	}
	const reloads = "Reloads of the settings on SIGHUP."
	s.counter("config_reloads_total", reloads, c.reloads.Load(), "result", "ok")
	s.counter("config_reloads_total", reloads, c.failedReloads.Load(), "result", "failed")
	s.flag("config_last_reload_successful", "Whether the daemon could read its settings and keys at the last try.", !r.ReloadFailed)
	s.counter("host_repairs_total", "Things that another program had changed, and the daemon put back.", c.repairs.Load())
	s.counter("log_lines_lost_total", "Lines of the log that were lost because nothing read them.", c.spool.lost.Load())
	s.gauge("offered_prefixes", "Announced networks that this node can deliver to, and so offers.", float64(len(r.Offered)))
	s.counter("control_refusals_total", "Requests on the control socket that were refused for being too many.", c.control.Refusals())
	s.counter("http_refusals_total", "HTTP connections and requests that were refused for being too many.", c.limits.refusals.Load())
}

type sink chan<- prometheus.Metric

func (s sink) node(r *report, positions bool) {
	s.gauge("build_info", "What was built. Always 1.", 1, "version", r.Version, "goversion", runtime.Version())
	s.gauge("node_info", "Who this node is. Always 1.", 1, "id", r.Self.ID.String(), "name", r.Self.Name, "forwarding", r.Mode.String())
	for i, fingerprint := range r.Fingerprints {
		s.gauge("key_info", "A network key in use. Always 1.", 1, "fingerprint", fingerprint, "encrypts", strconv.FormatBool(i == 0))
	}
	s.flag("radio_up", "Whether the first interface carries frames.", r.Radio.Up)
	s.interfaces(r)
	joins, split := 0, false
	for _, device := range r.Devices {
		joins, split = joins+device.Joins, split || device.BSSIDMismatch
	}
	s.counter("radio_joins_total", "Times that the daemon told the radio to join its cell.", uint64(joins))
	s.flag("radio_bssid_mismatch", "Whether the radio uses another BSSID than the mesh's.", split)
	s.flag("radio_junk_filter", "Whether junk comes so fast that the kernel thins out the frames of unknown senders.", r.filtering)
	s.flag("gps_fix", "Whether this node knows its position.", r.GPS.Fix)
	s.gauge("gps_satellites", "Satellites in use, or 0 if the receiver does not say.", float64(r.GPS.Satellites))
	s.counter("gps_jumps_total", "Fixes that were refused as impossible.", r.GPS.Jumps)
	if positions && r.GPS.Fix && r.Self.Position != nil {
		lat, lon := r.Self.Position.Degrees()
		s.gauge("position_latitude_degrees", "This node's WGS 84 latitude.", lat)
		s.gauge("position_longitude_degrees", "This node's WGS 84 longitude.", lon)
	}
}

func (s sink) interfaces(r *report) {
	for _, i := range r.Interfaces {
		up := 0.0
		if i.Up {
			up = 1
		}
		s.gauge("interface_up", "Whether an interface carries frames.", up, "interface", i.Name, "medium", i.Medium.String())
		s.gauge("interface_sending_ratio", "The part of the time that this node's frames take.", i.Sending, "interface", i.Name)
		s.gauge("interface_air_ratio", "The part of the time that this node's and its neighbours' frames take.", i.AirShare, "interface", i.Name)
		s.gauge("interface_queued", "Packets and frames that wait for their turn.", float64(i.Queued), "interface", i.Name)
	}
	peers := map[bool]float64{}
	for _, p := range r.Peers {
		peers[p.Problem == ""]++
	}
	const help = "Peers over UDP, by whether they have been heard lately."
	s.gauge("peers", help, peers[true], "state", "heard")
	s.gauge("peers", help, peers[false], "state", "silent")
}

func (s sink) tables(t *status.Snapshot) {
	s.gauge("neighbors", "Nodes that this one hears and can work with.", float64(len(t.Neighbors)))
	best := slices.SortedStableFunc(slices.Values(t.Neighbors), func(a, b status.Neighbor) int { return cmp.Compare(b.Quality, a.Quality) })
	for _, n := range best[:min(len(best), maxNeighborSeries)] {
		s.gauge("neighbor_quality_ratio", "The chance that a frame gets to a neighbour and back.", n.Quality, "neighbor", n.ID.String())
		if l, ok := n.LinkInUse(); ok {
			s.gauge("neighbor_rate_bytes_per_second", "The rate of the link in use to a neighbour.", l.Rate*1e6/8, "neighbor", n.ID.String(), "interface", l.Interface)
		}
	}
	paths := 0
	for _, r := range t.Routes {
		paths += len(r.Paths)
	}
	s.gauge("routes", "Nodes to which this one knows a way or a position.", float64(len(t.Routes)))
	s.gauge("anchored_paths", "Anchored paths in the cache.", float64(paths))
	s.gauge("gateways", "Offers of a prefix by a gateway.", float64(len(t.Gateways)))
	strangers := map[drop.Reason]float64{}
	for _, stranger := range t.Strangers {
		strangers[stranger.Reason]++
	}
	for _, reason := range []drop.Reason{drop.WrongKey, drop.WrongMode, drop.Version} {
		s.gauge("strangers", "Nodes that this one hears but cannot work with.", strangers[reason], "reason", reason.String())
	}
	s.gauge("address_clashes", "Addresses that two nodes claim now.", float64(len(t.Clashes)))
	s.gauge("group_air_ratio", "The part of the time taken by the group packets that this node sends and hears.", t.Groups.Air)
}

func (s sink) team(team status.Team) {
	nodes := map[status.Presence]float64{}
	for _, m := range team.Nodes {
		nodes[m.State]++
	}
	const help = "Other nodes that this watcher knows of."
	s.gauge("team_nodes", help, nodes[status.Present], "state", "present")
	s.gauge("team_nodes", help, nodes[status.Unheard], "state", "unheard")
	s.gauge("team_nodes", help, nodes[status.Lost], "state", "lost")
}

func (s sink) traffic(c *status.Counters) {
	for class := range status.Class(status.Classes) {
		s.counter("frames_sent_total", "Frames handed to the radio.", c.FramesSent[class], "class", class.String())
		s.counter("sent_bytes_total", "Bytes handed to the radio, without Ethernet headers.", c.BytesSent[class], "class", class.String())
	}
	s.counter("frames_received_total", "Frames taken from the radio.", c.FramesReceived)
	s.counter("received_bytes_total", "Bytes taken from the radio, without Ethernet headers.", c.BytesReceived)
	s.counter("packets_originated_total", "IP packets that this node sent into the mesh.", c.Originated)
	s.counter("packets_delivered_total", "IP packets that the mesh delivered to this node.", c.Delivered)
	for choice := range status.Choice(status.Choices) {
		s.counter("packets_forwarded_total", "IP packets sent to a next hop, this node's own included.", c.Forwarded[choice], "choice", choice.String())
	}
	s.counter("packets_retransmitted_total", "Packets sent again because a hop was not confirmed.", c.Retransmitted)
	const groups = "Multicast and broadcast packets, by what this node did with them."
	s.counter("group_packets_total", groups, c.Groups.Originated, "action", "originated")
	s.counter("group_packets_total", groups, c.Groups.Delivered, "action", "delivered")
	s.counter("group_packets_total", groups, c.Groups.Relayed, "action", "relayed")
	s.counter("group_packets_total", groups, c.Groups.Repaired, "action", "repaired")
	for reason := drop.None + 1; int(reason) < drop.Count; reason++ {
		s.counter("drops_total", "Frames and packets discarded.", c.Drops[reason], "reason", reason.String())
	}
	for method := range status.Method(status.Methods) {
		for outcome := range status.Outcome(status.Outcomes) {
			s.counter("discoveries_total", "Searches for a location or a path.", c.Discoveries[method][outcome],
				"method", method.String(), "outcome", outcome.String())
		}
	}
	s.counter("address_clashes_total", "Times that two nodes were found to claim one address.", c.AddressClashes)
}

func (s sink) counter(name, help string, value uint64, labels ...string) {
	s.send(prometheus.CounterValue, name, help, float64(value), labels)
}

func (s sink) gauge(name, help string, value float64, labels ...string) {
	s.send(prometheus.GaugeValue, name, help, value, labels)
}

func (s sink) flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	s.gauge(name, help, value)
}

// send takes the labels as names and values in turn.
func (s sink) send(kind prometheus.ValueType, name, help string, value float64, pairs []string) {
	labels := prometheus.Labels{}
	for pair := range slices.Chunk(pairs, 2) {
		labels[pair[0]] = pair[1]
	}
	desc := prometheus.NewDesc("terminoded_"+name, help, nil, labels)
	metric, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s <- metric
}
