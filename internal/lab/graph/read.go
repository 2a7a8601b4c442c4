package graph

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
)

// A document has what any of the formats may say. Which one it is shows only at the end.
type document struct {
	kind, metric string
	nodes        []rawNode
	links        []rawLink
	hasGraph     bool // it has "nodes" or "links", if empty
	hasNodeIDs   bool
}

type format uint8

const (
	meshnetLab format = iota
	netJSON
	meshviewer
)

func (d *document) format() format {
	switch {
	case d.kind != "":
		return netJSON
	case d.hasNodeIDs:
		return meshviewer
	}
	return meshnetLab
}

// An id is a string or a number.
type id string

// UnmarshalJSON reads either.
func (i *id) UnmarshalJSON(raw []byte) error {
	if raw[0] == '-' || '0' <= raw[0] && raw[0] <= '9' {
		*i = id(raw)
		return nil
	}
	return json.Unmarshal(raw, (*string)(i))
}

// A number may stand in quotes, as the costs of netdiff's batman-adv parser do.
type number float64

// UnmarshalJSON reads either form.
func (n *number) UnmarshalJSON(raw []byte) error {
	if bare := bytes.Trim(raw, `" `); string(bare) != "null" && json.Unmarshal(bare, (*float64)(n)) == nil {
		return nil
	}
	return json.Unmarshal(raw, (*float64)(n)) // for its error
}

// A reader walks a text one node or link at a time, so that limits apply early and each has a line.
type reader struct {
	*json.Decoder
	text []byte
}

const formats = "a graph is NetJSON's NetworkGraph, meshviewer.json or meshnet-lab's JSON"

func read(text []byte) (*document, error) {
	r := reader{json.NewDecoder(bytes.NewReader(text)), text}
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		return nil, &fault{r.next(), "it does not start with {; " + formats}
	}
	doc, err := r.document(true)
	if err == nil && len(bytes.TrimSpace(text[r.InputOffset():])) > 0 {
		err = &fault{r.next(), "more follows the graph; a file holds one"}
	}
	if _, known := errors.AsType[*fault](err); err != nil && !known {
		return nil, notJSON(text, err)
	}
	switch {
	case err != nil:
		return nil, err
	case doc.kind != "" && !strings.EqualFold(doc.kind, "NetworkGraph"):
		return nil, fmt.Errorf("it is a %.40q; %s", doc.kind, formats)
	case !doc.hasGraph:
		return nil, errors.New(`it has neither "nodes" nor "links"; ` + formats)
	}
	return doc, nil
}

// notJSON reads the text again as a whole, since a Decoder's offsets count from the value in hand.
func notJSON(text []byte, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return &fault{len(bytes.TrimRight(text, "\n")), "the JSON is cut short; fetch the file again"}
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(struct{}))); ok {
		return &fault{max(0, int(syntax.Offset)-1), "not valid JSON: " + syntax.Error()}
	}
	return err
}

// next returns where the next value starts.
func (r reader) next() int {
	return len(r.text) - len(bytes.TrimLeft(r.text[r.InputOffset():], " \t\r\n,:"))
}

// document reads an object. Of a NetJSON NetworkCollection it returns the first graph.
func (r reader) document(top bool) (*document, error) {
	var doc, inner *document = new(document), nil
	if err := r.open('{', "a graph must be an object"); err != nil {
		return nil, err
	}
	for r.More() {
		key, err := r.Token()
		if err != nil {
			return nil, err
		}
		switch {
		case key == "type":
			err = r.value(&doc.kind, spot{r.next(), "type", 0})
		case key == "metric":
			err = r.value(&doc.metric, spot{r.next(), "metric", 0})
		case key == "nodes":
			doc.hasGraph = true
			err = r.array("node", maxNodes, func(s spot) error {
				node := rawNode{spot: s}
				err := r.value(&node, s)
				doc.nodes, doc.hasNodeIDs = append(doc.nodes, node), doc.hasNodeIDs || node.NodeID != ""
				return err
			})
		case key == "links":
			doc.hasGraph = true
			err = r.array("link", maxLinks, func(s spot) error {
				if len(doc.links) == cap(doc.links) { // append's small steps would allocate five times the list
					doc.links = slices.Grow(doc.links, len(doc.links))
				}
				doc.links = append(doc.links, rawLink{spot: s})
				return r.value(&doc.links[len(doc.links)-1], s)
			})
		case key == "collection" && top:
			err = r.array("collection member", 100, func(spot) error {
				member, err := r.document(false)
				if err == nil && inner == nil && member.hasGraph {
					inner = member
				}
				return err
			})
		default:
			err = r.Decode(new(json.RawMessage))
		}
		if err != nil {
			return nil, err
		}
	}
	_, err := r.Token()
	return cmp.Or(inner, doc), err
}

func (r reader) open(want json.Delim, otherwise string) error {
	at := r.next()
	token, err := r.Token()
	if err == nil && token != want {
		return &fault{at, otherwise + "; " + formats}
	}
	return err
}

func (r reader) array(what string, limit int, element func(spot) error) error {
	if bytes.HasPrefix(r.text[r.next():], []byte("null")) { // how Go programs write an empty one
		return r.Decode(new(json.RawMessage))
	}
	if err := r.open('[', "the "+what+"s must be an array"); err != nil {
		return err
	}
	for i := 1; r.More(); i++ {
		if i > limit {
			return &fault{r.next(), fmt.Sprintf("there are more %ss than the limit of %d", what, limit)}
		}
		if err := element(spot{r.next(), what, i}); err != nil {
			return err
		}
	}
	_, err := r.Token()
	return err
}

func (r reader) value(into any, s spot) error {
	err := r.Decode(into)
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	want := map[reflect.Kind]string{reflect.Float64: "a number", reflect.String: "text", reflect.Bool: "true or false", reflect.Slice: "an array", reflect.Struct: "an object"}
	text := fmt.Sprintf("must be %s, and not a JSON %s", want[wrong.Type.Kind()], wrong.Value)
	switch {
	case s.number == 0:
		return &fault{s.offset, fmt.Sprintf("%q %s", s.what, text)}
	case wrong.Field == "":
		return s.errorf("it %s", text)
	}
	return s.errorf("%q %s", strings.ToLower(wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:]), text)
}
