// Package store is the vocabulary in which the core hands its driver what is to outlive a restart.
package store

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// An Image is all that a node has stored. Each part keeps to keys that start with its own name and a slash.
type Image map[string][]byte

// A Batch is a set of changes that are stored together or not at all. A nil value deletes its key.
type Batch map[string][]byte

// Apply makes the changes of a batch.
func (i Image) Apply(b Batch) {
	for key, value := range b {
		if value == nil {
			delete(i, key)
		} else {
			i[key] = value
		}
	}
}

// Under yields the entries whose keys have a prefix, in the order of their keys.
func (i Image) Under(prefix string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for _, key := range slices.Sorted(maps.Keys(i)) {
			if strings.HasPrefix(key, prefix) && !yield(key, i[key]) {
				return
			}
		}
	}
}

// Urgency says how soon changes should reach the disk.
type Urgency uint8

// The degrees of urgency.
const (
	Saved   Urgency = iota // nothing has changed
	Routine                // a power cut may cost these, such as the last points of a track
	Urgent                 // such as the last place of a node that has just been lost
)
