package config

import (
	"reflect"
	"slices"

	"github.com/spf13/pflag"
)

// Reload returns c with what can change live taken from next, and the keys
// of those changes and of the ones that must wait for a restart.
func (c *Config) Reload(next *Config) (merged *Config, changed, waiting []string) {
	now := *c
	now.GPS, now.Position, now.Name = next.GPS, next.Position, next.Name
	now.Announce, now.AcceptDefault, now.LogLevel = next.Announce, next.AcceptDefault, next.LogLevel
	now.ShareUplink, now.CoTInterface = next.ShareUplink, next.CoTInterface
	now.SharePosition, now.Mission, now.Tiles = next.SharePosition, next.Mission, next.Tiles
	now.Multicast, now.Block, now.Scope = next.Multicast, next.Block, next.Scope
	if c.Open == next.Open { // a slip must not open a mesh
		now.KeyFile, now.Keys, now.Warnings = next.KeyFile, next.Keys, next.Warnings
	}
	changed, waiting = differences(&c.Settings, &now.Settings), differences(&now.Settings, &next.Settings)
	if !slices.Equal(c.Keys, now.Keys) {
		changed = append(changed, "keys")
	}
	if c.linksTOML() != next.linksTOML() {
		waiting = append(waiting, "link")
	}
	if c.Map == next.Map && !reflect.DeepEqual(c.Towns, next.Towns) {
		waiting = append(waiting, "map")
	}
	return &now, changed, waiting
}

func differences(a, b *Settings) (keys []string) {
	other := flagsOf(b.addFlags)
	flagsOf(a.addFlags).VisitAll(func(f *pflag.Flag) {
		if f.Value.String() != other.Lookup(f.Name).Value.String() {
			keys = append(keys, keyOf(f))
		}
	})
	return keys
}
