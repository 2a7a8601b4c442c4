package config

import (
	"encoding"
	"strings"

	"github.com/spf13/pflag"
)

// A textual is a pointer to a value that reads and writes itself as text, so
// that a flag and a key share one parser.
type textual[T any] interface {
	*T
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

type textFlag[T any, P textual[T]] struct{ value P }

func text[T any, P textual[T]](value P) pflag.Value { return textFlag[T, P]{value} }

func (f textFlag[T, P]) Type() string       { return "text" }
func (f textFlag[T, P]) Set(s string) error { return f.value.UnmarshalText([]byte(s)) }

func (f textFlag[T, P]) String() string {
	s, _ := f.value.MarshalText() // none of ours fails
	return string(s)
}

// A listFlag may be repeated, and takes commas. Its first use replaces the default.
type listFlag[T any, P textual[T]] struct {
	values *[]T
	split  func(string) []string
	given  bool
}

func list[T any, P textual[T]](values *[]T) pflag.Value {
	return splitList[T, P](values, func(s string) []string {
		return strings.FieldsFunc(s, func(r rune) bool { return r == ',' || r == ' ' })
	})
}

func splitList[T any, P textual[T]](values *[]T, split func(string) []string) pflag.Value {
	return &listFlag[T, P]{values: values, split: split}
}

func (f *listFlag[T, P]) Type() string { return "list" }

func (f *listFlag[T, P]) Set(s string) error {
	if !f.given {
		*f.values, f.given = nil, true
	}
	for _, item := range f.split(s) {
		var value T
		if err := P(&value).UnmarshalText([]byte(item)); err != nil {
			return err
		}
		*f.values = append(*f.values, value)
	}
	return nil
}

func (f *listFlag[T, P]) String() string { return strings.Join(f.items(), ",") }

func (f *listFlag[T, P]) items() (items []string) {
	for i := range *f.values {
		items = append(items, text[T, P](&(*f.values)[i]).String())
	}
	return items
}

func flagsOf(add func(*pflag.FlagSet)) *pflag.FlagSet {
	fs := pflag.NewFlagSet("", pflag.ContinueOnError)
	fs.SortFlags = false
	add(fs)
	return fs
}

// override repeats the flags given in fs on those that add defines.
func override(add func(*pflag.FlagSet), fs *pflag.FlagSet) (err error) {
	flagsOf(add).VisitAll(func(f *pflag.Flag) {
		if err == nil && fs.Changed(f.Name) {
			err = f.Value.Set(fs.Lookup(f.Name).Value.String())
		}
	})
	return err
}
