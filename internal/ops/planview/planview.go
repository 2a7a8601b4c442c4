// Package planview holds the script that draws a mesh from above, for the
// lab's report and the daemon's live map.
package planview

import _ "embed"

// Script defines the class PlanView. It needs no style sheet, no other script and no network.
//
//go:embed planview.js
var Script string
