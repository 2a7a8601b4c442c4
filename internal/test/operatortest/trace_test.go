package operatortest_test

import (
	"fmt"
	"strings"
	"testing"

	"terminode/internal/status"
	"terminode/testbed"
)

func TestTraceInEveryMode(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"auto", "terminode", "gpsr", "lgf", "cbf"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(6, 200), Flags: []string{"--forwarding", mode}})
			first, last := mesh.Nodes[0], mesh.Nodes[5]
			traces := func(target string, reached bool, want string) func() error {
				return func() error {
					var got status.Trace
					must(t, first.Query(t.Context(), &got, "trace", target))
					var names []string
					for _, hop := range got.Hops {
						names = append(names, hop.Name)
					}
					if got.Reached != reached || strings.Join(names, " ") != want {
						return fmt.Errorf("the trace to %s lists %q; reached %v, %v", target, names, got.Reached, got.Reason)
					}
					return nil
				}
			}
			must(t, first.Reach(t.Context(), last.IPv6))
			eventually(t, traces("n5", true, "n0 n1 n2 n3 n4 n5"))
			must(t, mesh.Nodes[3].Kill())
			eventually(t, traces(last.IPv4.String(), false, "n0 n1 n2"))
		})
	}
}
