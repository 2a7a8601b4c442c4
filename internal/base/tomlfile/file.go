// Package tomlfile decodes TOML strictly and names the line of every mistake.
package tomlfile

import (
	"fmt"
	"reflect"
	"strings"

	"terminode/internal/base/textfile"
)

// A File remembers where each key stood. A key is a dotted path in which the
// elements of arrays are numbered from zero: "nodes.2.position".
type File struct {
	name string
	root *node
}

// Decode reads UTF-8 text into the struct that v points to, and leaves the
// fields that the text does not mention as they are. Name is for messages.
//
// Keys must match `toml` tags exactly, and the fields of an untagged embedded
// struct count as the outer one's. A time.Duration is written as "1.5s". An
// encoding.TextUnmarshaler is given a string, or a number or boolean as text.
// A single value may stand for an array of one.
func Decode(name string, text []byte, v any) (*File, error) {
	root, line, err := parse(text)
	f := &File{name, root}
	if err != nil {
		return nil, f.at(line, err)
	}
	if err := f.assign(reflect.ValueOf(v).Elem(), "", root); err != nil {
		return nil, err
	}
	return f, nil
}

// Set changes one key of the struct that v points to. The value is written as
// in a file, but a string needs no quotes.
func Set(v any, key, value string) error {
	parsed := &node{scalar: value}
	if root, _, err := parse([]byte("value = " + value)); err == nil {
		parsed = root.children[0]
	}
	var f File
	target, path := reflect.ValueOf(v).Elem(), ""
	for name := range strings.SplitSeq(key, ".") {
		var err error
		if target, err = part(target, path, name); err != nil {
			return err
		}
		path = join(path, name)
	}
	return f.assign(target, key, parsed)
}

// Has reports whether the file sets key. A nil File sets nothing.
func (f *File) Has(key string) bool {
	_, exact := f.find(key)
	return exact
}

// Line returns the line of key, or else of the nearest table round it, or else 0.
func (f *File) Line(key string) int {
	line, _ := f.find(key)
	return line
}

func (f *File) find(key string) (line int, exact bool) {
	if f == nil {
		return 0, false
	}
	n := f.root
	for name := range strings.SplitSeq(key, ".") {
		if n = n.child(name); n == nil {
			return line, false
		}
		line = int(n.line)
	}
	return line, true
}

// Errorf returns an error that starts with the file's name and the line of key.
func (f *File) Errorf(key, format string, args ...any) error {
	return f.at(f.Line(key), fmt.Errorf(format, args...))
}

func (f *File) at(line int, err error) error {
	err = textfile.Brief(err)
	switch {
	case f == nil || f.name == "":
		return err
	case line == 0:
		return fmt.Errorf("%s: %w", f.name, err)
	}
	return fmt.Errorf("%s:%d: %w", f.name, line, err)
}

// explain replaces the parser's message for the slips that people make most.
// It never quotes the line, which may be a secret in the wrong file.
func explain(line, message string) string {
	hidden := textfile.CheckPrintable(strings.ReplaceAll(line, "\t", " "))
	line, message = strings.TrimSpace(line), strings.TrimPrefix(message, "toml: ")
	_, value, assigns := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	switch {
	case strings.Contains(message, "nested more"):
		return errTooDeep.Error()
	case strings.ContainsAny(line, "“”‘’"):
		return `curly quotes are not TOML; use straight ones (")`
	case hidden != nil:
		return fmt.Sprintf("%v, which is not TOML; type the line again", hidden)
	case strings.HasPrefix(line, "```"):
		return "``` is Markdown's fence round an example; remove those lines"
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

func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}
