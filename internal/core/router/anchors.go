package router

import (
	"cmp"
	"errors"
	"fmt"

	"terminode/anchors"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/service/home"
	"terminode/internal/wire"
)

func followsAnchors(mode wire.Mode) bool { return mode == wire.Auto || mode == wire.Terminode }

// CheckAnchors reports what is missing or in conflict in the settings for anchored paths.
func CheckAnchors(r node.Routing) error {
	switch {
	case r.Anchors != node.NoAnchors && !followsAnchors(r.Forwarding):
		return fmt.Errorf("forwarding %v cannot follow anchors: set anchors to off, or forwarding to auto or terminode", r.Forwarding)
	case r.Anchors == node.GMPD && (r.Map == nil || len(r.Map.Towns) == 0):
		return errors.New("gmpd needs a map: set map to a GeoJSON file of towns and highways, or anchors to fapd")
	}
	return nil
}

// CheckLocation reports what the location service lacks.
func CheckLocation(r node.Routing) error {
	if r.Location == node.HomeRegions && r.HomeArea == (geo.Area{}) {
		return errors.New(`home needs an area: set home-area to "LAT,LON to LAT,LON", the same on every node`)
	}
	return nil
}

// startAnchors sets up anchored paths and virtual home regions.
func (r *Router) startAnchors() error {
	n := r.node
	if err := cmp.Or(CheckAnchors(n.Routing), CheckLocation(n.Routing)); err != nil {
		return err
	}
	if followsAnchors(n.Forwarding) {
		anchors.Start(n, r.locator, r.floods)
	}
	if n.Location == node.HomeRegions {
		r.locator.Registry = home.New(n, r.locator, r.floods)
	}
	return nil
}
