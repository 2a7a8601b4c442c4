package scenario

import (
	"cmp"
	"reflect"
	"strings"
	"time"
)

// units are those of the keys that hold a plain number, by the key's last part or its table and last part.
var units = map[string]string{
	"range": "m", "spacing": "m", "gap": "m", "width": "m", "height": "m", "gps-error": "m", "towns.size": "m", "within": "m", "scope": "m",
	"speed": "m/s", "min-speed": "m/s", "max-speed": "m/s",
	"radio.rate": "Mbit/s", "basic-rate": "Mbit/s", "broadcast-rate": "Mbit/s", "shape": "Mbit/s",
	"cables.rate": "Mbit/s", "tunnels.rate": "Mbit/s",
	"traffic.rate": "datagrams/s", "traffic.size": "bytes", "queue": "frames", "back-pressure": "frames", "sense": "ranges",
	"turn-size": "bytes", "offer": "Mbit/s", "burst": "datagrams",
}

// Unit returns the unit of a number that a Setting gives to key, or "" for a count.
func Unit(key string) string {
	parts := strings.Split(key, ".")
	table, last := parts[0], parts[len(parts)-1]
	t := reflect.TypeFor[Scenario]()
	for i, part := range parts {
		if picksEntry := t != nil && t.Kind() == reflect.Slice && i < len(parts)-1; !picksEntry {
			t = fieldType(t, part)
		}
	}
	switch t {
	case reflect.TypeFor[Duration](), reflect.TypeFor[*Duration](), reflect.TypeFor[time.Duration]():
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
