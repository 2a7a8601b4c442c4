package tiles

import (
	"slices"
	"strings"
	"unicode"
)

// A table is the b-tree of an SQLite table, and its columns in the order in which they are stored.
type table struct {
	root    uint32
	columns []string
	key     string // the primary key, if it is one column
}

// parseTable takes the columns from a CREATE TABLE statement.
func parseTable(root uint32, sql string) *table {
	t := &table{root: root}
	definitions, tail := splitDefinitions(strings.ToLower(sql))
	var key []string
	for _, definition := range definitions {
		w := words(definition)
		if len(w) == 0 {
			continue
		}
		primary := slices.Index(w, "primary")
		switch {
		case !slices.Contains([]string{"primary", "unique", "check", "foreign", "constraint"}, w[0]):
			if t.columns = append(t.columns, w[0]); primary > 0 {
				key = w[:1]
			}
		case primary >= 0:
			key = slices.DeleteFunc(w[primary:], func(word string) bool { return !slices.Contains(t.columns, word) })
		}
	}
	if len(key) == 1 {
		t.key = key[0]
	}
	if slices.Contains(words(tail), "rowid") { // WITHOUT ROWID stores the key first
		t.columns = slices.Concat(key, slices.DeleteFunc(t.columns, func(name string) bool { return slices.Contains(key, name) }))
	}
	return t
}

// splitDefinitions returns what stands between the commas of the outer parentheses, and what follows them.
func splitDefinitions(sql string) (definitions []string, tail string) {
	depth, start := 0, 0
	for i, c := range sql {
		switch {
		case c == '(':
			if depth++; depth == 1 {
				start = i + 1
			}
		case c == ',' && depth == 1:
			definitions, start = append(definitions, sql[start:i]), i+1
		case c == ')':
			if depth--; depth == 0 {
				return append(definitions, sql[start:i]), sql[i:]
			}
		}
	}
	return definitions, ""
}

func words(sql string) []string {
	return strings.FieldsFunc(sql, func(c rune) bool { return c != '_' && !unicode.IsLetter(c) && !unicode.IsDigit(c) })
}
