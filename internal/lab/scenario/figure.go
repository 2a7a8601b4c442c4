package scenario

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A Figure is the JSON key of a number that a run measures.
type Figure string

// The figures.
const (
	Sent            Figure = "sent"
	Counted         Figure = "counted"
	Arrived         Figure = "arrived"
	Delivery        Figure = "delivery"
	UnicastDelivery Figure = "unicast_delivery"
	WholeDelivery   Figure = "whole_delivery"
	Duplicates      Figure = "duplicates"
	Reordered       Figure = "reordered"
	DelayMean       Figure = "delay_ms_mean"
	DelayP50        Figure = "delay_ms_p50"
	DelayP99        Figure = "delay_ms_p99"
	LongestPause    Figure = "longest_pause_ms"
	AirBytes        Figure = "air_bytes_delivered"
	Frames          Figure = "frames_delivered"
	Airtime         Figure = "airtime_us_delivered"
	AirtimeSent     Figure = "airtime_us_sent"
	IdleBytes       Figure = "idle_bytes_node_s"
	IdleAirtime     Figure = "idle_airtime_us_node_s"
	RoutingLoad     Figure = "routing_load"
	ControlAirtime  Figure = "control_airtime_us_node_s"
	Hops            Figure = "hops_mean"
	Stretch         Figure = "stretch"
	Shortest        Figure = "shortest_paths"
	WayCost         Figure = "way_cost"
	RSS             Figure = "rss_mib"
	TCPGoodput      Figure = "tcp_mbit_s"
	RTTIdle         Figure = "rtt_ms_idle"
	RTTLoaded       Figure = "rtt_ms_loaded"
	IdleCPU         Figure = "idle_cpu_percent"
)

// Figures lists every figure, in the order of output.
var Figures = []Figure{
	Sent, Counted, Arrived, Delivery, UnicastDelivery, WholeDelivery, Duplicates, Reordered, DelayMean, DelayP50, DelayP99, LongestPause,
	AirBytes, Frames, Airtime, AirtimeSent, IdleBytes, IdleAirtime, RoutingLoad, ControlAirtime, Hops, Stretch, Shortest, WayCost, RSS, IdleCPU, TCPGoodput, RTTIdle, RTTLoaded,
}

// A Bound is what is expected of a figure, such as ">= 99".
type Bound struct {
	Relation string
	Value    float64
}

// UnmarshalText reads a relation and a number.
func (b *Bound) UnmarshalText(text []byte) error {
	for _, relation := range []string{">=", "<=", "==", ">", "<", "="} {
		if number, ok := strings.CutPrefix(strings.TrimSpace(string(text)), relation); ok {
			if value, err := strconv.ParseFloat(strings.TrimSpace(number), 64); err == nil && !math.IsNaN(value) {
				*b = Bound{relation, value}
				return nil
			}
		}
	}
	return fmt.Errorf(`%q is not a bound such as ">= 99", "< 250" or "== 0"`, text)
}

// Holds reports whether v keeps the bound.
func (b Bound) Holds(v float64) bool {
	return v < b.Value && strings.Contains(b.Relation, "<") ||
		v > b.Value && strings.Contains(b.Relation, ">") ||
		v == b.Value && strings.Contains(b.Relation, "=")
}

func (b Bound) String() string { return b.Relation + " " + strconv.FormatFloat(b.Value, 'f', -1, 64) }
