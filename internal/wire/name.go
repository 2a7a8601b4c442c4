package wire

import (
	"encoding/hex"
	"strings"
)

// Label returns a node's name as a DNS label: lower case, with a hyphen for
// each run of other characters than ASCII letters and digits.
func Label(name string) string {
	words := strings.FieldsFunc(strings.ToLower(name), func(c rune) bool { return (c < 'a' || c > 'z') && (c < '0' || c > '9') })
	return strings.Join(words, "-")
}

// Distinct returns the name by which a node is told from its namesakes: with
// the last two bytes of its ID, or more if a namesake's ID ends alike.
func Distinct(name string, id ID, namesakes []ID) string {
	from := len(id) - 2
	for _, other := range namesakes {
		for from > 0 && other != id && string(other[from:]) == string(id[from:]) {
			from--
		}
	}
	suffix := "-" + hex.EncodeToString(id[from:])
	return strings.ToValidUTF8(name[:min(len(name), MaxName-len(suffix))], "") + suffix
}
