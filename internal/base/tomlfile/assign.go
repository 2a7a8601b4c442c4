package tomlfile

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/agnivade/levenshtein"
)

// assign stores a parsed value in v. The TOML library could, but it ignores
// the case of keys, lets numbers into enumerations, and names Go types in its errors.
func (f *File) assign(v reflect.Value, path string, n *node) error {
	v = follow(v)
	text, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	var err error
	switch kind := v.Kind(); {
	case isText && n.kind == scalar:
		err = text.UnmarshalText(fmt.Append(nil, n.scalar))
	case n.isTable() && (kind == reflect.Map || kind == reflect.Struct && len(fields(v.Type())) > 0):
		return f.assignTable(v, path, n)
	case isText && (!n.isArray() || kind != reflect.Slice && kind != reflect.Array):
		err = mismatch("one value in quotes", n)
	case kind == reflect.Slice && !n.isArray():
		return f.assignArray(v, path, &node{children: []*node{n}})
	case n.isArray() && (kind == reflect.Slice || kind == reflect.Array):
		return f.assignArray(v, path, n)
	default:
		err = assignScalar(v, n)
	}
	if err != nil {
		return f.at(int(n.line), fmt.Errorf("%s: %w", label(path), err))
	}
	return nil
}

func (f *File) assignTable(v reflect.Value, path string, table *node) error {
	for _, n := range table.children {
		if v.Kind() == reflect.Map {
			if err := f.assignEntry(v, join(path, n.name), n); err != nil {
				return err
			}
			continue
		}
		field, err := part(v, path, n.name)
		if err != nil {
			return f.at(int(n.line), err)
		}
		if err := f.assign(field, join(path, n.name), n); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) assignEntry(m reflect.Value, path string, n *node) error {
	key, element := reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()
	if err := cmp.Or(f.assign(key, path, &node{scalar: n.name, line: n.line}), f.assign(element, path, n)); err != nil {
		return err
	}
	if m.IsNil() {
		m.Set(reflect.MakeMap(m.Type()))
	}
	m.SetMapIndex(key, element)
	return nil
}

func (f *File) assignArray(v reflect.Value, path string, n *node) error {
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(n.children), len(n.children)))
	}
	if v.Len() != len(n.children) {
		return f.at(int(n.line), fmt.Errorf("%s: needs %d values, not %d", label(path), v.Len(), len(n.children)))
	}
	for i, element := range n.children {
		if err := f.assign(v.Index(i), join(path, strconv.Itoa(i)), element); err != nil {
			return err
		}
	}
	return nil
}

func assignScalar(v reflect.Value, n *node) error {
	value := n.scalar
	text, isText := value.(string)
	whole, isWhole := value.(int64)
	number, isNumber := value.(float64)
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := time.ParseDuration(strings.ReplaceAll(fmt.Sprint(value), " ", ""))
		if err != nil {
			return mismatch(`a time with its unit, such as "30s" or "250ms"`, n)
		}
		v.SetInt(int64(d))
	case v.Kind() == reflect.Interface && n.kind == scalar:
		v.Set(reflect.ValueOf(value))
	case v.Kind() == reflect.String && isText:
		v.SetString(text)
	case v.Kind() == reflect.String:
		return mismatch("text in quotes", n)
	case v.Kind() == reflect.Bool:
		truth, ok := value.(bool)
		if !ok {
			return mismatch("true or false, without quotes", n)
		}
		v.SetBool(truth)
	case v.CanFloat() && isWhole:
		v.SetFloat(float64(whole))
	case v.CanFloat() && isNumber && !math.IsNaN(number) && !math.IsInf(number, 0):
		v.SetFloat(number)
	case v.CanFloat():
		return mismatch("a number, without quotes", n)
	case v.CanInt() || v.CanUint():
		if !isWhole {
			return mismatch("a whole number, without quotes", n)
		}
		return assignWhole(v, whole)
	case v.Kind() == reflect.Array:
		return mismatch(fmt.Sprintf("an array of %d values", v.Len()), n)
	default:
		return mismatch("a table", n)
	}
	return nil
}

func assignWhole(v reflect.Value, n int64) error {
	switch {
	case v.CanInt() && !v.OverflowInt(n):
		v.SetInt(n)
	case v.CanUint() && n < 0:
		return errors.New("cannot be negative")
	case v.CanUint() && !v.OverflowUint(uint64(n)):
		v.SetUint(uint64(n))
	default:
		return fmt.Errorf("%d is out of range", n)
	}
	return nil
}

func mismatch(want string, n *node) error {
	got := fmt.Sprint(n.scalar)
	switch _, isText := n.scalar.(string); {
	case isText:
		got = strconv.Quote(got)
	case n.isArray():
		got = "an array"
	case n.isTable():
		got = "a table"
	}
	return fmt.Errorf("needs %s, not %s", want, got)
}

// part returns the field or element of v that name stands for.
func part(v reflect.Value, path, name string) (reflect.Value, error) {
	v = follow(v)
	if i, err := strconv.Atoi(name); err == nil && (v.Kind() == reflect.Slice || v.Kind() == reflect.Array) {
		if i < 0 || i >= v.Len() {
			return v, fmt.Errorf("%s has %d entries, numbered from 0", label(path), v.Len())
		}
		return v.Index(i), nil
	}
	known := fields(v.Type())
	if index, ok := known[name]; ok {
		return v.FieldByIndex(index), nil
	}
	where := ""
	if path != "" {
		where = " in " + label(path)
	}
	return v, fmt.Errorf("unknown key %q%s%s", name, where, advice(name, known))
}

func advice(name string, known map[string][]int) string {
	if len(known) == 0 {
		return ""
	}
	typed := strings.ToLower(name[:min(len(name), 100)])
	distance := func(key string) int {
		d := levenshtein.ComputeDistance(typed, key)
		if strings.Contains(key, typed) || strings.Contains(typed, key) {
			return min(d, 2) // "key" is nearer to "key-file" than to "map"
		}
		return d
	}
	nearest := slices.MinFunc(slices.Sorted(maps.Keys(known)), func(a, b string) int { return distance(a) - distance(b) })
	if distance(nearest) <= max(2, len(nearest)/2) {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return fmt.Sprintf("; the nearest known key is %q", nearest)
}

var fieldsByType sync.Map

// fields maps the keys of a struct to the indexes of its fields.
func fields(t reflect.Type) map[string][]int {
	if known, ok := fieldsByType.Load(t); ok {
		return known.(map[string][]int)
	}
	known := map[string][]int{}
	for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
		field := t.Field(i)
		name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		switch {
		case name == "" && field.Anonymous:
			for inner, index := range fields(field.Type) {
				if known[inner] == nil {
					known[inner] = append([]int{i}, index...)
				}
			}
		case name != "" && name != "-":
			known[name] = []int{i}
		}
	}
	fieldsByType.Store(t, known)
	return known
}

func follow(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	return v
}

// label is a path as the file spells it, without the numbers of array elements.
func label(path string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(path, "."), func(name string) bool {
		_, err := strconv.Atoi(name)
		return err == nil
	}), ".")
}
