package tomlfile

import (
	"bytes"
	"fmt"
	"regexp"
)

// Limits, far above what any setting needs.
const (
	maxDepth   = 16
	maxKeys    = 256           // different ones; the entries of an array share theirs
	maxEntries = 50_000        // of one array in brackets
	maxValues  = 200_000       // in brackets, and parts of keys
	maxSearch  = 1_000_000_000 // values in nested brackets, times the headers that follow them
)

// quoted matches a comment or a string of any of the four kinds, closed or not.
var quoted = regexp.MustCompile(`^(?:#.*|(?s:"""(?:\\.?|[^\\])*?(?:"{3,5}|$)|'''.*?(?:'{3,5}|$))|"(?:\\.|[^"\n])*"?|'[^'\n]*'?)`)

// checkLimits comes before the library, which makes a map for each part of a key, and
// searches all earlier keys and nested values at each new key and header.
func checkLimits(text []byte) (line int, err error) {
	keys := map[[2]string]bool{}
	var header string
	var start, depth, dots, entries, values, nested int
	var search int64
	inValue := false
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '#', '"', '\'':
			i += len(quoted.Find(text[i:])) - 1
		case '.':
			dots++
		case '=':
			keys[[2]string{header, string(bytes.TrimSpace(text[start:i]))}] = true
			start, inValue = i, true
			nested += min(depth, 1) * (1 + dots)
			values += dots
		case '[', '{':
			if depth == 0 {
				entries = 0
			} else if inValue {
				nested++
			}
			start, dots, depth = i+1, 0, depth+1
			values++
		case ']', '}':
			if !inValue {
				header = string(bytes.TrimSpace(text[start:i]))
				keys[[2]string{header}] = true
				search += int64(nested)
			}
			depth, inValue = depth-1, true
		case ',':
			if depth == 1 {
				entries++
			}
			values++
			fallthrough
		case '\n':
			start, dots, inValue = i+1, 0, depth > 0
		}
		switch {
		case depth+dots > maxDepth:
			err = fmt.Errorf("keys and arrays are nested deeper than the limit of %d; is it the right file?", maxDepth)
		case len(keys) > maxKeys:
			err = fmt.Errorf("there are more different keys than the limit of %d; is it the right file?", maxKeys)
		case entries > maxEntries:
			err = fmt.Errorf("an array has more entries than the limit of %d", maxEntries)
		case values > maxValues:
			err = fmt.Errorf("the file has more values than the limit of %d", maxValues)
		case search > maxSearch:
			err = fmt.Errorf("inline values times later [[tables]] pass the limit of %d; write all entries as [[tables]]", maxSearch)
		default:
			continue
		}
		return 1 + bytes.Count(text[:i], []byte("\n")), err
	}
	return 0, nil
}
