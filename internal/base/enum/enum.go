// Package enum names the values of small enumerations, for text in and out.
package enum

import (
	"fmt"
	"slices"
	"strings"
)

// Names lists the names of the values of T, from zero.
type Names[T ~uint8] []string

// Of returns the name of v. A value from a later release gets its number.
func (n Names[T]) Of(v T) string {
	if int(v) < len(n) {
		return n[v]
	}
	return fmt.Sprintf("unknown_%d", uint8(v))
}

// Parse sets v to the value that text names, in any case.
func (n Names[T]) Parse(text []byte, v *T) error {
	name := strings.ToLower(strings.TrimSpace(string(text)))
	if i := slices.Index(n, name); i >= 0 {
		*v = T(i)
		return nil
	}
	var number uint8
	if _, err := fmt.Sscanf(name, "unknown_%d", &number); err == nil {
		*v = T(number)
		return nil
	}
	return fmt.Errorf("%q is not one of %s", text, strings.Join(n, ", "))
}
