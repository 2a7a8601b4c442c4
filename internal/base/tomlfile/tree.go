package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Limits, far above what any setting needs, keep the cost of a file in step with its size.
const (
	maxDepth   = 16
	maxKeys    = 256    // of one table
	maxEntries = 50_000 // of one array
	maxValues  = 200_000
)

var errTooDeep = fmt.Errorf("keys and arrays are nested deeper than the limit of %d; is it the right file?", maxDepth)

// A kind says what a node is, and how it was written, which decides what may add to it.
type kind uint8

const (
	scalar       kind = iota
	array             // [1, 2]
	tableArray        // [[a]]
	inlineTable       // {b = 1}
	headedTable       // [a]
	impliedTable      // the a of [a.b]
	dottedTable       // the a of a.b = 1
)

// A node is a value and its line. The TOML library's own tree has no lines, and
// its search for repeated keys takes quadratic time.
type node struct {
	name     string // in its table
	scalar   any
	children []*node // in the order of the text
	line     int32
	depth    uint8
	kind     kind
}

func (n *node) isArray() bool { return n.kind == array || n.kind == tableArray }
func (n *node) isTable() bool { return n.kind >= inlineTable }

// child returns the value of a key, the entry of a number, or nil.
func (n *node) child(name string) *node {
	var i int
	var err error
	if n.isArray() {
		i, err = strconv.Atoi(name)
	} else {
		i = slices.IndexFunc(n.children, func(c *node) bool { return c.name == name })
	}
	if err != nil || i < 0 || i >= len(n.children) {
		return nil
	}
	return n.children[i]
}

// A builder makes a tree of the parser's expressions.
type builder struct {
	text   []byte
	offset int
	line   int32
	values int
}

// parse returns the top table of text, or the line of its first mistake.
func parse(text []byte) (root *node, line int, err error) {
	b, root := builder{text: text, line: 1}, &node{kind: headedTable}
	var p unstable.Parser
	p.Reset(text)
	for table := root; err == nil && p.NextExpression(); {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			err = b.keyValue(table, e)
		} else {
			table, err = b.header(root, e)
		}
	}
	if syntax, ok := errors.AsType[*unstable.ParserError](p.Error()); ok {
		b.moveTo(cap(text) - cap(syntax.Highlight))
		err = b.slip(syntax.Message)
	}
	return root, int(b.line), err
}

func (b *builder) moveTo(offset int) {
	if offset = min(offset, len(b.text)); offset > b.offset {
		b.line += int32(bytes.Count(b.text[b.offset:offset], []byte("\n")))
		b.offset = offset
	}
}

// slip explains a mistake of syntax on the current line.
func (b *builder) slip(message string) error {
	line, _, _ := bytes.Cut(b.text[bytes.LastIndexByte(b.text[:b.offset], '\n')+1:], []byte("\n"))
	return errors.New(explain(string(line), message))
}

func (b *builder) add(parent *node, name string, k kind) (*node, error) {
	switch b.values++; {
	case parent.depth == maxDepth:
		return nil, errTooDeep
	case parent.isTable() && len(parent.children) == maxKeys:
		return nil, fmt.Errorf("a table has more keys than the limit of %d; is it the right file?", maxKeys)
	case len(parent.children) == maxEntries:
		return nil, fmt.Errorf("an array has more entries than the limit of %d", maxEntries)
	case b.values > maxValues:
		return nil, fmt.Errorf("the file has more values than the limit of %d", maxValues)
	}
	n := &node{name: name, kind: k, line: b.line, depth: parent.depth + 1}
	parent.children = append(parent.children, n)
	return n, nil
}

func repeated(what, name string) error {
	return fmt.Errorf("%s %s is already defined; keep one of the two", what, name)
}

// descend follows all but the last part of e's key, and makes the tables that are missing.
func (b *builder) descend(table *node, e *unstable.Node, missing kind) (_ *node, last string, err error) {
	for parts := e.Key(); parts.Next(); {
		b.moveTo(int(parts.Node().Raw.Offset))
		if last = string(parts.Node().Data); parts.IsLast() {
			break
		}
		switch next := table.child(last); {
		case next == nil:
			if table, err = b.add(table, last, missing); err != nil {
				return nil, "", err
			}
		case next.kind == dottedTable, missing == impliedTable && next.kind >= headedTable:
			table = next
		case missing == impliedTable && next.kind == tableArray:
			table = next.children[len(next.children)-1]
		default:
			return nil, "", repeated("key", last)
		}
	}
	return table, last, nil
}

// header returns the table that [a] or [[a]] opens.
func (b *builder) header(root *node, e *unstable.Node) (*node, error) {
	parent, name, err := b.descend(root, e, impliedTable)
	if err != nil {
		return nil, err
	}
	n := parent.child(name)
	switch {
	case n == nil && e.Kind == unstable.Table:
		return b.add(parent, name, headedTable)
	case n == nil:
		if n, err = b.add(parent, name, tableArray); err != nil {
			return nil, err
		}
	case e.Kind == unstable.Table && n.kind == impliedTable:
		n.kind = headedTable
		return n, nil
	case e.Kind == unstable.Table || n.kind != tableArray:
		return nil, repeated("table", name)
	}
	return b.add(n, "", headedTable)
}

func (b *builder) keyValue(table *node, e *unstable.Node) error {
	table, name, err := b.descend(table, e, dottedTable)
	if err != nil {
		return err
	}
	if table.child(name) != nil {
		return repeated("key", name)
	}
	return b.value(table, name, e.Value())
}

func (b *builder) value(parent *node, name string, v *unstable.Node) error {
	b.moveTo(int(v.Raw.Offset))
	n, err := b.add(parent, name, scalar)
	if err != nil {
		return err
	}
	switch children := v.Children(); v.Kind {
	case unstable.Array:
		for n.kind = array; err == nil && children.Next(); {
			err = b.value(n, "", children.Node())
		}
	case unstable.InlineTable:
		for n.kind = inlineTable; err == nil && children.Next(); {
			err = b.keyValue(n, children.Node())
		}
	case unstable.String:
		n.scalar = string(v.Data)
	default: // the library knows the many ways to write a number or a date
		var one struct{ V any }
		if err := toml.Unmarshal(append([]byte("v="), v.Data...), &one); err != nil {
			return b.slip(err.Error())
		}
		n.scalar = one.V
	}
	return err
}
