// Package graph reads the nodes, places and links of a real network from NetJSON
// NetworkGraph, Freifunk's meshviewer.json or meshnet-lab's JSON.
package graph

import (
	"bytes"
	"errors"
	"fmt"

	"terminode/internal/base/geo"
	"terminode/internal/base/textfile"
)

const (
	maxFileSize = 32 << 20
	maxNodes    = 20_000
	maxLinks    = 100_000
)

// A Graph has at least one node.
type Graph struct {
	Nodes []Node
	Links []Link // at most one of each kind between two nodes
	// Abstract says that the nodes' places are those of a drawing, in no unit, and not on Earth.
	Abstract bool
}

// A Node is a router.
type Node struct {
	Name   string // as the file has it: a label, a host name or an ID
	Placed bool
	Point  geo.Point // unless the graph is Abstract
	Drawn  geo.Vec   // if it is
}

// A Link joins two nodes.
type Link struct {
	Ends [2]int // indexes into Nodes, the lower first
	Kind Kind
	// Quality is the chance that one transmission from each end arrives.
	Quality [2]float64
}

// A Kind is what carries a link.
type Kind uint8

// The kinds of link.
const (
	Radio Kind = iota
	Cable
	Tunnel
)

// Load reads a file in any of the formats.
func Load(path string) (*Graph, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads UTF-8 text. Name is for messages.
func Parse(name string, text []byte) (*Graph, error) {
	g, err := parse(text)
	if f, ok := errors.AsType[*fault](err); ok {
		line := 1 + bytes.Count(text[:min(f.offset, len(text))], []byte("\n"))
		return nil, fmt.Errorf("%s:%d: %w", name, line, textfile.Brief(err))
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return g, nil
}

// A fault is a mistake at some byte of the text.
type fault struct {
	offset int
	text   string
}

func (f *fault) Error() string { return f.text }

// A spot names an element, since a file may be all on one line.
type spot struct {
	offset int
	what   string
	number int
}

func (s spot) errorf(format string, args ...any) error {
	return &fault{s.offset, fmt.Sprintf("%s %d: ", s.what, s.number) + fmt.Sprintf(format, args...)}
}

// A builder turns a document into a Graph.
type builder struct {
	Graph
	doc     *document
	perfect float64    // the ETX of a link without loss
	index   map[id]int // of the node with an ID or an address, or leftOut
	joined  map[linkKey]int
	listed  map[[2]int]bool // the directions that have an entry of their own
}

// leftOut stands for a node that is offline, hidden or no router. Its links are left out too.
const leftOut = -1

type linkKey struct {
	ends [2]int
	kind Kind
}

func parse(text []byte) (*Graph, error) {
	doc, err := read(text)
	if err != nil {
		return nil, err
	}
	b := builder{doc: doc, perfect: perfectETX(doc.links), index: map[id]int{}, joined: map[linkKey]int{}, listed: map[[2]int]bool{}}
	for i := range doc.nodes {
		if err := b.addNode(&doc.nodes[i]); err != nil {
			return nil, err
		}
	}
	b.addAliases()
	for i := range doc.links {
		if err := b.addLink(&doc.links[i]); err != nil {
			return nil, err
		}
	}
	if len(b.Nodes) == 0 {
		return nil, errors.New("it has no node that is online")
	}
	if doc.format() == meshnetLab {
		b.tellDegreesFromDrawing()
	}
	return &b.Graph, nil
}
