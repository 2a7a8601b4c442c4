// Package tomlfile decodes TOML strictly and names the line of every mistake.
package tomlfile

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// A File remembers where each key stood. A key is a dotted path in which the
// elements of arrays are numbered from zero: "nodes.2.position".
type File struct {
	name  string
	lines map[string]int
}

// Decode reads UTF-8 text into the struct that v points to, and leaves the
// fields that the text does not mention as they are. Name is for messages.
//
// Keys must match `toml` tags exactly, and the fields of an untagged embedded
// struct count as the outer one's. A time.Duration is written as "1.5s". An
// encoding.TextUnmarshaler is given a string, or a number or boolean as text.
// A single value may stand for an array of one.
func Decode(name string, text []byte, v any) (*File, error) {
	f := &File{name: name, lines: map[string]int{}}
	var tree map[string]any
	if err := toml.Unmarshal(text, &tree); err != nil {
		return nil, f.syntaxError(text, err)
	}
	f.index(text)
	if err := f.assign(reflect.ValueOf(v).Elem(), "", tree); err != nil {
		return nil, err
	}
	return f, nil
}

// Set changes one key of the struct that v points to. The value is written as
// in a file, but a string needs no quotes.
func Set(v any, key, value string) error {
	var parsed struct{ Value any }
	if toml.Unmarshal([]byte("value = "+value), &parsed) != nil {
		parsed.Value = value
	}
	var f File
	target, path := reflect.ValueOf(v).Elem(), ""
	for name := range strings.SplitSeq(key, ".") {
		var err error
		if target, err = f.child(target, path, name); err != nil {
			return err
		}
		path = join(path, name)
	}
	return f.assign(target, key, parsed.Value)
}

// Has reports whether the file sets key. A nil File sets nothing.
func (f *File) Has(key string) bool { return f != nil && f.lines[key] > 0 }

// Line returns the line of key, or else of the nearest table round it, or else 0.
func (f *File) Line(key string) int {
	for f != nil && key != "" {
		if line := f.lines[key]; line > 0 {
			return line
		}
		key = key[:max(0, strings.LastIndexByte(key, '.'))]
	}
	return 0
}

// Errorf returns an error that starts with the file's name and the line of key.
func (f *File) Errorf(key, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	switch line := f.Line(key); {
	case f == nil || f.name == "":
		return err
	case line == 0:
		return fmt.Errorf("%s: %w", f.name, err)
	default:
		return fmt.Errorf("%s:%d: %w", f.name, line, err)
	}
}

func (f *File) syntaxError(text []byte, err error) error {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	var located *toml.DecodeError
	if !errors.As(err, &located) {
		return fmt.Errorf("%s: %s", f.name, message)
	}
	number, _ := located.Position()
	line := strings.Split(string(text), "\n")[number-1]
	return fmt.Errorf("%s:%d: %s", f.name, number, explain(line, message))
}

// explain replaces the parser's message for the slips that people make most.
// It never quotes the line, which may be a secret in the wrong file.
func explain(line, message string) string {
	line = strings.TrimSpace(line)
	_, value, assigns := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	switch {
	case strings.Contains(message, "already"):
		return message + "; keep one of the two"
	case strings.ContainsAny(line, "“”‘’"):
		return `curly quotes are not TOML; use straight ones (")`
	case strings.Contains(line, "\u00a0"):
		return "a no-break space is not TOML; type an ordinary space in its place"
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "a comment starts with #"
	case strings.HasPrefix(line, "[") || strings.HasPrefix(line, "{") || strings.IndexAny(line, `"'`) == 0:
		return message
	case !assigns && line != "":
		return message + `; a setting is written as key = "value"`
	case assigns && (value == "" || value[0] == '#'):
		return "nothing follows the =; give a value or remove the line"
	case assigns && !strings.ContainsAny(value[:1], `"'[{`):
		return `the value is not a number, true or false; put text in quotes, as in key = "value"`
	case strings.HasPrefix(value, `"`) && strings.Count(value, `"`) > 2:
		return message + `; put text that holds a " between '''three single quotes'''`
	}
	return message
}

// index records the line of every key in text, which has parsed before.
func (f *File) index(text []byte) {
	ix := indexer{lines: f.lines, text: text, line: 1, arrays: map[string]int{}}
	var p unstable.Parser
	p.Reset(text)
	table := ""
	for p.NextExpression() {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			ix.value(ix.key(table, e), e.Value())
		} else {
			table = ix.key("", e)
		}
	}
}

type indexer struct {
	lines        map[string]int
	arrays       map[string]int // the lengths so far of arrays of tables
	text         []byte
	offset, line int
}

// mark notes the first place of path. Nodes come in the order of the text.
func (ix *indexer) mark(path string, n *unstable.Node) {
	for ; ix.offset < int(n.Raw.Offset); ix.offset++ {
		if ix.text[ix.offset] == '\n' {
			ix.line++
		}
	}
	if ix.lines[path] == 0 {
		ix.lines[path] = ix.line
	}
}

func (ix *indexer) key(path string, e *unstable.Node) string {
	for parts := e.Key(); parts.Next(); {
		path = join(path, string(parts.Node().Data))
		ix.mark(path, parts.Node())
		if e.Kind == unstable.ArrayTable && parts.IsLast() {
			ix.arrays[path]++
		}
		if n := ix.arrays[path]; n > 0 {
			path = join(path, strconv.Itoa(n-1))
			ix.mark(path, parts.Node())
		}
	}
	return path
}

func (ix *indexer) value(path string, n *unstable.Node) {
	ix.mark(path, n)
	if n.Kind != unstable.Array && n.Kind != unstable.InlineTable {
		return
	}
	for i, children := 0, n.Children(); children.Next(); i++ {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			ix.value(ix.key(path, child), child.Value())
		} else {
			ix.value(join(path, strconv.Itoa(i)), child)
		}
	}
}

func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}
