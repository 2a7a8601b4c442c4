package tomlfile

import (
	"bytes"
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2"
)

// A mistake is a message, and the numbered key whose line it is about.
type mistake struct{ key, text string }

func mistaken(key, text string) *mistake { return &mistake{key, label(key) + ": " + text} }

// store has the library decode top into v. It stores what it can in spite of a mistake, for the sake of doctor.
func store(top table, v any) *mistake {
	adapted, wrong := adapt(top, reflect.TypeOf(v), "")
	text, err := toml.Marshal(adapted)
	if err == nil {
		err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(v)
	}
	if wrong != nil || err == nil {
		return wrong
	}
	refusal, ok := errors.AsType[*toml.DecodeError](err)
	if !ok || len(refusal.Key()) == 0 {
		return &mistake{text: err.Error()}
	}
	// The library's key lacks the number of an entry, which the headers above its line give.
	key := refusal.Key()
	line, _ := refusal.Position()
	entries := len(headers(bytes.Join(slices.Collect(bytes.Lines(text))[:line], nil), key[0]))
	if entries > 0 {
		key = slices.Insert(key, 1, strconv.Itoa(entries-1))
	}
	return mistaken(strings.Join(key, "."), withoutGoTypes(strings.TrimPrefix(refusal.Error(), "toml: ")))
}

var mismatch = regexp.MustCompile(`^cannot decode TOML (.+) into .*?u?([^ ]+?)\d*$`)

func withoutGoTypes(message string) string {
	found := mismatch.FindStringSubmatch(message)
	if found == nil {
		return message
	}
	wants := map[string]string{"string": "text in quotes", "bool": "true or false", "int": "a whole number", "float": "a number"}
	return fmt.Sprintf("needs %s, not a TOML %s", cmp.Or(wants[found[2]], "a table"), found[1])
}

// adapt returns a value in the form in which the library reads type t as [Decode] promises.
func adapt(value any, t reflect.Type, key string) (any, *mistake) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	inner, isTable := value.(table)
	_, isList := value.([]any)
	number, _ := value.(float64)
	isText := reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
	switch {
	case isText && (isTable || isList):
		return nil, mistaken(key, "needs one value in quotes")
	case isText && t.Kind() == reflect.String: // which the library would take unchecked
		parsed := reflect.New(t)
		if err := parsed.Interface().(encoding.TextUnmarshaler).UnmarshalText(fmt.Append(nil, value)); err != nil {
			return nil, mistaken(key, err.Error())
		}
		return parsed.Elem().String(), nil
	case isText: // or the library would put a number straight into an enumeration
		return fmt.Sprint(value), nil
	case t == reflect.TypeFor[time.Duration]():
		d, err := time.ParseDuration(strings.ReplaceAll(fmt.Sprint(value), " ", ""))
		if err != nil {
			return nil, mistaken(key, `needs a time with its unit, such as "30s" or "250ms"`)
		}
		return d, nil
	case math.IsNaN(number) || math.IsInf(number, 0):
		return nil, mistaken(key, fmt.Sprint("cannot be ", number))
	case t.Kind() == reflect.Slice:
		return adaptList(listOf(value), t.Elem(), key)
	case isTable && (t.Kind() == reflect.Struct || t.Kind() == reflect.Map):
		return adaptTable(inner, t, key)
	}
	return value, nil
}

func listOf(value any) []any {
	if list, ok := value.([]any); ok {
		return list
	}
	return []any{value}
}

func adaptList(list []any, element reflect.Type, key string) (_ []any, wrong *mistake) {
	list = slices.Clone(list)
	for i := 0; i < len(list) && wrong == nil; i++ {
		list[i], wrong = adapt(list[i], element, join(key, strconv.Itoa(i)))
	}
	return list, wrong
}

// adaptTable leaves out the keys that are wrong. The library would ignore their case,
// and it reads the whole text again for each one that it does not know.
func adaptTable(values table, t reflect.Type, key string) (_ table, first *mistake) {
	values = maps.Clone(values)
	for _, name := range slices.Sorted(maps.Keys(values)) {
		var wrong *mistake
		field, known := fields(t)[name]
		switch {
		case t.Kind() == reflect.Map:
			values[name], wrong = adapt(values[name], t.Elem(), join(key, name))
		case known:
			values[name], wrong = adapt(values[name], field.Type, join(key, name))
		default:
			wrong = unknown(t, key, name)
		}
		if wrong != nil {
			delete(values, name)
		}
		first = cmp.Or(first, wrong)
	}
	return values, first
}

// fields returns the fields of a struct by their keys.
func fields(t reflect.Type) map[string]reflect.StructField {
	if known, ok := fieldsByType.Load(t); ok {
		return known.(map[string]reflect.StructField)
	}
	known := map[string]reflect.StructField{}
	if t.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(t) {
			name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			if name != "" && name != "-" {
				known[name] = field
			}
		}
	}
	fieldsByType.Store(t, known)
	return known
}

var fieldsByType sync.Map

// unknown names the key of t that is nearest to a name that it lacks.
func unknown(t reflect.Type, key, name string) *mistake {
	text := fmt.Sprintf("unknown key %q", name)
	if key != "" {
		text += " in " + label(key)
	}
	typed := strings.ToLower(name[:min(len(name), 100)])
	distance := func(known string) int {
		d := levenshtein.ComputeDistance(typed, known)
		if strings.Contains(known, typed) || strings.Contains(typed, known) {
			return min(d, 2) // "key" is nearer to "key-file" than to "map"
		}
		return d
	}
	if known := slices.Sorted(maps.Keys(fields(t))); len(known) > 0 {
		nearest := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
		if distance(nearest) <= max(2, len(nearest)/2) {
			text += fmt.Sprintf("; did you mean %q?", nearest)
		}
	}
	return &mistake{join(key, name), text}
}
