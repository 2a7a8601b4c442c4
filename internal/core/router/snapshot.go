package router

import (
	"slices"

	"terminode/internal/status"
	"terminode/internal/wire"
)

// sortedByID never returns nil, so that JSON has a list.
func sortedByID[T any](list []T, id func(T) wire.ID) []T {
	list = append([]T{}, list...)
	slices.SortFunc(list, func(a, b T) int { return id(a).Compare(id(b)) })
	return list
}

// mergeRoutes gives one route a node: where it is from the location service,
// and the next hop from the forwarding mode.
func mergeRoutes(located, forwarded []status.Route) []status.Route {
	index := make(map[wire.ID]int, len(located))
	for i, r := range located {
		index[r.ID] = i
	}
	for _, r := range forwarded {
		if i, ok := index[r.ID]; ok {
			located[i].Via = r.Via
		} else {
			located = append(located, r)
		}
	}
	return sortedByID(located, func(r status.Route) wire.ID { return r.ID })
}
