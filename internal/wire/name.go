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

// Domain is where the nodes' names lie in the DNS.
const Domain = "mesh"

// GoesBy reports whether a node answers to a wanted name: its own or its label, with or without what Distinct adds.
func GoesBy(name string, id ID, wanted string) bool {
	plain := func(s string) string {
		cut := strings.LastIndexByte(s, '-')
		if tail := s[cut+1:]; cut > 0 && len(tail) >= 4 && strings.HasSuffix(hex.EncodeToString(id[:]), tail) {
			return s[:cut]
		}
		return s
	}
	has, wants := Label(name), Label(wanted)
	if has == "" || wants == "" {
		return wanted != "" && strings.EqualFold(name, wanted)
	}
	return plain(has) == plain(wants)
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
