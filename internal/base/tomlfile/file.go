// Package tomlfile decodes TOML strictly with go-toml, and names the key and line of every mistake.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"terminode/internal/base/textfile"
)

// A File knows which keys a text sets, and where. A key is a dotted path in which
// the elements of arrays are numbered from zero: "nodes.2.position".
type File struct {
	name string
	text []byte
	top  table
}

type table = map[string]any

// Decode reads UTF-8 text into the struct that v points to, and leaves the
// fields that the text does not mention as they are. Name is for messages.
//
// Keys must match `toml` tags exactly. A time.Duration is written as "1.5s". An
// encoding.TextUnmarshaler is given a string, or a number or boolean as text.
// A single value may stand for an array of one.
func Decode(name string, text []byte, v any) (*File, error) {
	f := &File{name: name, text: text}
	var err error
	var line int
	f.top, line, err = parse(text)
	if err != nil {
		return nil, f.at(line, err)
	}
	wrong := store(f.top, v)
	if wrong != nil {
		return nil, f.Errorf(wrong.key, "%s", wrong.text)
	}
	return f, nil
}

// assignedKey is too short and plain to match a secret in the wrong file.
var assignedKey = regexp.MustCompile(`^\s*([a-z][a-z6.-]{0,30})\s*=`)

// parse returns the top table of text, or the line of its first mistake.
func parse(text []byte) (top table, line int, err error) {
	line, err = checkLimits(text)
	if err != nil {
		return nil, line, err
	}
	err = toml.Unmarshal(text, &top)
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return top, 0, err
	}
	line, column := syntax.Position()
	written := bytes.SplitN(text, []byte("\n"), line+1)[line-1]
	message := strings.TrimPrefix(err.Error(), "toml: ")
	if r, size := utf8.DecodeRune(written[column-1:]); size > 1 { // the library names only its first byte
		message = fmt.Sprintf("unexpected character %#U", r)
	}
	if syntax.Key() == nil {
		message += `; TOML is written as key = "text", key = 1 or key = true, and comments start with #`
	}
	if key := assignedKey.FindSubmatch(written); key != nil {
		message = fmt.Sprintf("%s: %s", key[1], message)
	}
	return nil, line, errors.New(message)
}

// Set changes one key of the struct that v points to. The value is written as
// in a file, but a string needs no quotes.
func Set(v any, key, value string) error {
	target, path := reflect.ValueOf(v).Elem(), ""
	for name := range strings.SplitSeq(key, ".") {
		i, err := strconv.Atoi(name)
		field, known := fields(target.Type())[name]
		switch {
		case known:
			target = target.FieldByIndex(field.Index)
		case err != nil || target.Kind() != reflect.Slice:
			return errors.New(unknown(target.Type(), path, name).text)
		case i < 0 || i >= target.Len():
			return fmt.Errorf("%s has %d entries, numbered from 0", label(path), target.Len())
		default:
			target = target.Index(i)
		}
		path = join(path, name)
	}
	parsed, _, err := parse([]byte("value = " + value))
	if err != nil {
		parsed = table{"value": value}
	}
	// The library decodes only whole documents, so the target becomes the one key of one.
	only := reflect.StructField{Name: "Value", Type: target.Addr().Type(), Tag: reflect.StructTag(fmt.Sprintf("toml:%q", label(key)))}
	document := reflect.New(reflect.StructOf([]reflect.StructField{only}))
	document.Elem().Field(0).Set(target.Addr())
	wrong := store(table{label(key): parsed["value"]}, document.Interface())
	if wrong != nil {
		return errors.New(wrong.text)
	}
	return nil
}

// Has reports whether the file sets key. A nil File sets nothing.
func (f *File) Has(key string) bool {
	return f != nil && reach(f.top, key) > strings.Count(key, ".")
}

// reach returns how many parts of key lead somewhere.
func reach(value any, key string) (parts int) {
	for name := range strings.SplitSeq(key, ".") {
		inner, _ := value.(table)
		if list, isList := value.([]any); isList {
			value = nil
			if i, err := strconv.Atoi(name); err == nil && 0 <= i && i < len(list) {
				value = list[i]
			}
		} else if name != "0" { // a single value is its own first entry
			value = inner[name]
		}
		if value == nil {
			break
		}
		parts++
	}
	return parts
}

// Line returns the line of key, or else of the nearest table round it, or else 0.
// The library keeps no lines, so this is the fewest lines that set as much of key as all do.
func (f *File) Line(key string) int {
	if f == nil || reach(f.top, key) == 0 {
		return 0
	}
	parts := reach(f.top, key)
	// An entry is searched from its own header, which is much quicker in a long file.
	from := 0
	if entry := numbered.FindStringSubmatch(key); entry != nil {
		i, _ := strconv.Atoi(entry[2])
		if all := headers(f.text, entry[1]); i < len(all) {
			from, key = all[i][0], entry[1]+".0"+entry[3]
		}
	}
	lines := slices.Collect(bytes.Lines(f.text[from:]))
	return bytes.Count(f.text[:from], []byte("\n")) + sort.Search(len(lines), func(n int) bool {
		// The bracket ends an array that the cut left open. If there is none, what came before the error counts.
		start := table{}
		_ = toml.Unmarshal(append(bytes.Join(lines[:n], nil), ']'), &start)
		return reach(start, key) >= parts
	})
}

var numbered = regexp.MustCompile(`^([^.]+)\.(\d+)(.*)`)

// headers returns where [[name]] stands in text.
func headers(text []byte, name string) [][]int {
	return regexp.MustCompile(`(?m)^[ \t]*\[\[ *`+regexp.QuoteMeta(name)+` *\]\]`).FindAllIndex(text, -1)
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

func join(path, name string) string { return strings.TrimPrefix(path+"."+name, ".") }

var indexes = regexp.MustCompile(`\.\d+\b`)

// label is a key as the file spells it, without the numbers of array elements.
func label(key string) string { return indexes.ReplaceAllString(key, "") }
