package cli

import (
	"strings"

	"terminode/internal/ops/control"
)

// showKeys adds the fingerprints, by which an operator follows a change of key from node to node.
func showKeys(t table, s *control.Status) {
	switch keys := s.Fingerprints; {
	case len(keys) == 1:
		t.row("Keys", keys[0])
	case len(keys) > 1:
		t.row("Keys", keys[0]+" encrypts; also accepted: "+strings.Join(keys[1:], ", "))
	}
}
