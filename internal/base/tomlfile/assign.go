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
	"time"

	"github.com/agnivade/levenshtein"
)

// assign stores a parsed value in v. The TOML library could, but it ignores
// the case of keys, lets numbers into enumerations, and names Go types in its errors.
func (f *File) assign(v reflect.Value, path string, value any) error {
	v = follow(v)
	table, isTable := value.(map[string]any)
	array, isArray := value.([]any)
	text, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	var err error
	switch kind := v.Kind(); {
	case isText && !isTable && !isArray:
		err = text.UnmarshalText(fmt.Append(nil, value))
	case isTable && (kind == reflect.Map || kind == reflect.Struct && len(fields(v.Type())) > 0):
		return f.assignTable(v, path, table)
	case isText && (!isArray || kind != reflect.Slice && kind != reflect.Array):
		err = mismatch("one value in quotes", value)
	case kind == reflect.Slice && !isArray:
		return f.assignArray(v, path, []any{value})
	case isArray && (kind == reflect.Slice || kind == reflect.Array):
		return f.assignArray(v, path, array)
	default:
		err = assignScalar(v, value)
	}
	if err != nil {
		return f.Errorf(path, "%s: %w", label(path), err)
	}
	return nil
}

func (f *File) assignTable(v reflect.Value, path string, table map[string]any) error {
	// The first mistake in the file is the one to report.
	names := slices.SortedFunc(maps.Keys(table), func(a, b string) int {
		return cmp.Or(f.Line(join(path, a))-f.Line(join(path, b)), cmp.Compare(a, b))
	})
	for _, name := range names {
		if v.Kind() == reflect.Map {
			if err := f.assignEntry(v, path, name, table[name]); err != nil {
				return err
			}
			continue
		}
		field, err := f.child(v, path, name)
		if err != nil {
			return err
		}
		if err := f.assign(field, join(path, name), table[name]); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) assignEntry(m reflect.Value, path, name string, value any) error {
	key, element := reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()
	if err := cmp.Or(f.assign(key, join(path, name), name), f.assign(element, join(path, name), value)); err != nil {
		return err
	}
	if m.IsNil() {
		m.Set(reflect.MakeMap(m.Type()))
	}
	m.SetMapIndex(key, element)
	return nil
}

func (f *File) assignArray(v reflect.Value, path string, array []any) error {
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(array), len(array)))
	}
	if v.Len() != len(array) {
		return f.Errorf(path, "%s: needs %d values, not %d", label(path), v.Len(), len(array))
	}
	for i, element := range array {
		if err := f.assign(v.Index(i), join(path, strconv.Itoa(i)), element); err != nil {
			return err
		}
	}
	return nil
}

func assignScalar(v reflect.Value, value any) error {
	text, isText := value.(string)
	whole, isWhole := value.(int64)
	number, isNumber := value.(float64)
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := time.ParseDuration(strings.ReplaceAll(fmt.Sprint(value), " ", ""))
		if err != nil {
			return mismatch(`a time with its unit, such as "30s" or "250ms"`, value)
		}
		v.SetInt(int64(d))
	case v.Kind() == reflect.Interface:
		v.Set(reflect.ValueOf(value))
	case v.Kind() == reflect.String && isText:
		v.SetString(text)
	case v.Kind() == reflect.String:
		return mismatch("text in quotes", value)
	case v.Kind() == reflect.Bool:
		truth, ok := value.(bool)
		if !ok {
			return mismatch("true or false, without quotes", value)
		}
		v.SetBool(truth)
	case v.CanFloat() && isWhole:
		v.SetFloat(float64(whole))
	case v.CanFloat() && isNumber && !math.IsNaN(number) && !math.IsInf(number, 0):
		v.SetFloat(number)
	case v.CanFloat():
		return mismatch("a number, without quotes", value)
	case v.CanInt() || v.CanUint():
		if !isWhole {
			return mismatch("a whole number, without quotes", value)
		}
		return assignWhole(v, whole)
	case v.Kind() == reflect.Array:
		return mismatch(fmt.Sprintf("an array of %d values", v.Len()), value)
	default:
		return mismatch("a table", value)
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

func mismatch(want string, value any) error {
	got := fmt.Sprint(value)
	switch value.(type) {
	case string:
		got = strconv.Quote(got)
	case []any:
		got = "an array"
	case map[string]any:
		got = "a table"
	}
	return fmt.Errorf("needs %s, not %s", want, got)
}

// child returns the field or element of v that name stands for.
func (f *File) child(v reflect.Value, path, name string) (reflect.Value, error) {
	v = follow(v)
	if i, err := strconv.Atoi(name); err == nil && (v.Kind() == reflect.Slice || v.Kind() == reflect.Array) {
		if i < 0 || i >= v.Len() {
			return v, f.Errorf(path, "%s has %d entries, numbered from 0", label(path), v.Len())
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
	return v, f.Errorf(join(path, name), "unknown key %q%s%s", name, where, advice(name, known))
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

// fields maps the keys of a struct to the indexes of its fields.
func fields(t reflect.Type) map[string][]int {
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
	return strings.Join(slices.DeleteFunc(strings.Split(path, "."), func(part string) bool {
		_, err := strconv.Atoi(part)
		return err == nil
	}), ".")
}
