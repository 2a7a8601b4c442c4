package track

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/geo"
)

// An order is one statement of an ns-2 movement file.
type order struct {
	at    time.Duration // negative for a starting position
	node  int
	axis  string // "X_", "Y_" or "Z_" of a jump; empty for a setdest
	value [3]float64
}

const (
	maxSeconds  = 1e8
	maxNS2Value = 1e9
)

// unquote removes Tcl's punctuation.
var unquote = strings.NewReplacer(`"`, " ", ";", " ", "{", " ", "}", " ", `\$`, "$")

// ParseNS2 reads a movement file as ns-2's setdest, BonnMotion and SUMO write
// it. The tracks are in the order of the nodes' numbers. Name is for messages.
func ParseNS2(name string, text []byte) ([]Track, error) {
	var orders []order
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		line, _, _ = strings.Cut(line, "#")
		if !strings.Contains(line, "node_(") && (strings.Contains(line, "god_") || strings.TrimSpace(line) == "") {
			continue
		}
		o, err := parseOrder(strings.Fields(unquote.Replace(line)))
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
		orders = append(orders, o)
	}
	if len(orders) == 0 {
		return nil, fmt.Errorf("%s: has no lines such as $node_(0) set X_ 150.0", name)
	}
	slices.SortStableFunc(orders, func(a, b order) int { return cmp.Or(cmp.Compare(a.node, b.node), cmp.Compare(a.at, b.at)) })
	var tracks []Track
	for i, o := range orders {
		if i == 0 || o.node != orders[i-1].node {
			if o.axis == "" {
				return nil, fmt.Errorf("%s: node %d moves but starts nowhere; add $node_(%[2]d) set X_ and set Y_", name, o.node)
			}
			tracks = append(tracks, Still(geo.Vec{}))
		}
		tracks[len(tracks)-1] = o.apply(tracks[len(tracks)-1])
	}
	return tracks, nil
}

var errNS2Syntax = errors.New(`expected $node_(N) set X_ METRES, or $ns_ at SECONDS "$node_(N) setdest X Y SPEED"`)

func parseOrder(words []string) (o order, err error) {
	o.at = -1
	if len(words) > 3 && words[0] == "$ns_" && words[1] == "at" {
		seconds, err := strconv.ParseFloat(words[2], 64)
		if err != nil || !(0 <= seconds && seconds <= maxSeconds) {
			return o, fmt.Errorf("%q is not a time in seconds, such as 12.5", words[2])
		}
		o.at, words = time.Duration(math.Round(seconds*float64(time.Second))), words[3:]
	}
	if len(words) < 4 || !strings.HasPrefix(words[0], "$node_(") {
		return o, errNS2Syntax
	}
	if o.node, err = strconv.Atoi(strings.TrimSuffix(words[0][len("$node_("):], ")")); err != nil {
		return o, errNS2Syntax
	}
	switch {
	case len(words) == 4 && words[1] == "set" && slices.Contains([]string{"X_", "Y_", "Z_"}, words[2]):
		o.axis, words = words[2], words[3:]
	case len(words) == 5 && words[1] == "setdest":
		o.at, words = max(0, o.at), words[2:]
	default:
		return o, errNS2Syntax
	}
	for i, word := range words {
		if o.value[i], err = strconv.ParseFloat(word, 64); err != nil || !(math.Abs(o.value[i]) <= maxNS2Value) {
			return o, fmt.Errorf("%q is not a number such as 150.5", word)
		}
	}
	if o.value[2] < 0 {
		return o, fmt.Errorf("the speed %v is negative", o.value[2])
	}
	return o, nil
}

func (o order) apply(tr Track) Track {
	to, _ := tr.At(o.at)
	switch o.axis {
	case "":
		return tr.Divert(o.at, geo.Vec{X: o.value[0], Y: o.value[1]}, o.value[2])
	case "X_":
		to.X = o.value[0]
	case "Y_":
		to.Y = o.value[0]
	default:
		return tr
	}
	if o.at <= 0 {
		return Still(to)
	}
	return tr.Divert(o.at, to, math.Inf(1))
}

// WriteNS2 writes the tracks, up to a time, as an ns-2 movement file.
func WriteNS2(w io.Writer, tracks []Track, until time.Duration) error {
	out := bufio.NewWriter(w)
	for i, tr := range tracks {
		fmt.Fprintf(out, "$node_(%[1]d) set X_ %.6[2]f\n$node_(%[1]d) set Y_ %.6[3]f\n$node_(%[1]d) set Z_ 0.0\n", i, tr[0].Pos.X, tr[0].Pos.Y)
	}
	for i, tr := range tracks {
		for k := 1; k < len(tr) && tr[k-1].At < until; k++ {
			from, to := tr[k-1], tr[k]
			at := fmt.Sprintf(`$ns_ at %.9f "$node_(%d)`, from.At.Seconds(), i)
			switch {
			case from.Pos == to.Pos:
			case from.At == to.At:
				fmt.Fprintf(out, "%s set X_ %.6f\"\n%s set Y_ %.6f\"\n", at, to.Pos.X, at, to.Pos.Y)
			default:
				speed := from.Pos.Distance(to.Pos) / (to.At - from.At).Seconds()
				fmt.Fprintf(out, "%s setdest %.6f %.6f %.9f\"\n", at, to.Pos.X, to.Pos.Y, speed)
			}
		}
	}
	return out.Flush()
}
