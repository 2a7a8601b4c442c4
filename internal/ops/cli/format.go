package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
)

// A table aligns its rows. Every cell is made plain, as names come from other nodes.
type table struct {
	*tabwriter.Writer
	columns int // of the header, if there is one. Further cells are left out
}

func newTable(w io.Writer, header ...string) table {
	t := table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0), len(header)}
	if len(header) > 0 {
		t.row(header...)
	}
	return t
}

func (t table) row(cells ...string) {
	cells = cells[:min(len(cells), cmp.Or(t.columns, len(cells)))]
	for i := range cells {
		cells[i] = cmp.Or(plain(cells[i]), "-")
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

// address returns an address that ping takes.
func address(n status.Node) string {
	if n.IPv4.IsValid() {
		return n.IPv4.String()
	}
	if n.IPv6.IsValid() {
		return n.IPv6.String()
	}
	return ""
}

func position(n status.Node) string {
	if n.Estimated {
		return "no fix"
	}
	return optional(n.Position, geo.Point.String)
}

// distanceTo leaves out a distance to a guessed place.
func distanceTo(n status.Node, distance *float64) string {
	if n.Estimated {
		return ""
	}
	return optional(distance, metres)
}

// optional formats what may be unknown.
func optional[T any](v *T, format func(T) string) string {
	if v == nil {
		return ""
	}
	return format(*v)
}

func metres(m float64) string {
	if m >= 10_000 {
		return fmt.Sprintf("%.1f km", m/1000)
	}
	return fmt.Sprintf("%.0f m", m)
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func milliseconds(ms float64) string { return fmt.Sprintf("%.1f ms", ms) }

func age(seconds float64) string {
	if seconds < 10 {
		return fmt.Sprintf("%.1fs", seconds)
	}
	return (time.Duration(seconds) * time.Second).String()
}

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
