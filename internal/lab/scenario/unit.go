package scenario

import (
	"cmp"
	"reflect"
	"strings"
)

// units are those of the keys that hold a plain number, by the key's last part or its table and last part.
var units = map[string]string{
	"range": "m", "spacing": "m", "gap": "m", "width": "m", "height": "m", "gps-error": "m", "towns.size": "m",
	"speed": "m/s", "min-speed": "m/s", "max-speed": "m/s",
	"radio.rate": "Mbit/s", "basic-rate": "Mbit/s", "broadcast-rate": "Mbit/s", "shape": "Mbit/s",
	"traffic.rate": "datagrams/s", "traffic.size": "bytes", "queue": "frames", "sense": "ranges",
}

// Unit returns the unit of a number that a Setting gives to key, or "" for a count.
func Unit(key string) string {
	table, _, _ := strings.Cut(key, ".")
	last := key[strings.LastIndexByte(key, '.')+1:]
	t := fieldType(reflect.TypeFor[Scenario](), table)
	if last != key {
		t = fieldType(t, last)
	}
	switch t {
	case reflect.TypeFor[Duration]():
		return "s"
	case reflect.TypeFor[Share]():
		return "of 1"
	}
	return cmp.Or(units[table+"."+last], units[last])
}

// fieldType returns the type of a key in a table or an array of tables, or nil.
func fieldType(table reflect.Type, key string) reflect.Type {
	if table != nil && table.Kind() == reflect.Slice {
		table = table.Elem()
	}
	for i := 0; table != nil && table.Kind() == reflect.Struct && i < table.NumField(); i++ {
		if name, _, _ := strings.Cut(table.Field(i).Tag.Get("toml"), ","); name == key && name != "" {
			return table.Field(i).Type
		}
	}
	return nil
}
