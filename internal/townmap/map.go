// Package townmap reads and searches the map of towns and highways that GMPD routes by.
package townmap

import "terminode/internal/geo"

// A Map says where nodes are dense. It does not change once made, so nodes may share one.
type Map struct {
	Towns    []Town
	Highways []Highway
}

// A Town is an area with many nodes.
type Town struct {
	Name    string
	Centre  geo.Point
	Outline []geo.Point
}

// A Highway is a populated road between two towns.
type Highway struct {
	From, To int         // indexes into Towns
	Bends    []geo.Point // corners on the way, if any
}
