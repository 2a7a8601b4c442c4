package node

import (
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Signal lets one part tell others of something without knowing them.
type Signal[T any] struct{ listeners []func(T) }

// On adds a listener. They are called in the order in which they were added.
func (s *Signal[T]) On(f func(T)) { s.listeners = append(s.listeners, f) }

// Emit calls the listeners.
func (s *Signal[T]) Emit(value T) {
	for _, f := range s.listeners {
		f(value)
	}
}

// Signals are those that any part may listen to.
type Signals struct {
	Moved      Signal[wire.Place]   // this node has a new place
	Met        Signal[wire.ID]      // a link to a neighbour is new
	Greeted    Signal[wire.ID]      // a neighbour has just started
	Introduced Signal[wire.ID]      // a neighbour has said what it goes by
	Witnessed  Signal[Witness]      // a node has told its own place
	Arrived    Signal[*wire.Packet] // a packet for this node is about to go to its handler
	Decided    Signal[Decision]     // a packet leaves on a hop, or ends here
	Saving     Signal[store.Batch]  // the driver takes what each part adds
}

// A Witness is what a node some hops away has just said of its own place.
type Witness struct {
	ID    wire.ID
	Place wire.Place
	Hops  int
}

// A Decision is what becomes of a packet at this node. Before a hop a listener may
// replace the payload of one of its own kinds. It sends only with Post.
type Decision struct {
	Packet  *wire.Packet
	Hop     Hop
	Dropped drop.Reason
}

// A Message is one from a neighbour. Its body is valid during the call, and must not be changed.
type Message struct {
	Type wire.Type
	Body []byte
	// To is this node or wire.Broadcast, or with Aids.Overhear another node.
	From, To wire.ID
	// Where it came in:
	Port   int
	Addr   wire.Addr
	Medium status.Medium
}

// A PacketHandler takes the packets of some kinds. It must not keep them, and sends any answer with Post.
type PacketHandler struct {
	// Receive takes a packet for this node, once.
	Receive func(*wire.Packet) error
	// Intercept, if set, is offered each packet that passes. One that it takes goes no further.
	Intercept func(*wire.Packet) bool
}

type handlers struct {
	messages map[wire.Type]func(Message) error
	kinds    map[wire.Kind]PacketHandler
	forward  func(*wire.Packet)
}

func (n *Node) initHandlers() {
	n.handlers = handlers{messages: map[wire.Type]func(Message) error{}, kinds: map[wire.Kind]PacketHandler{}}
}

// HandleMessages has a part take the messages of some types. An error from it counts the frame as malformed.
func (n *Node) HandleMessages(receive func(Message) error, types ...wire.Type) {
	for _, t := range types {
		n.messages[t] = receive
	}
}

// HandlePackets has a part take the packets of some kinds.
func (n *Node) HandlePackets(h PacketHandler, kinds ...wire.Kind) {
	for _, k := range kinds {
		n.kinds[k] = h
	}
}

// Dispatch gives a message to the part that handles its type.
func (n *Node) Dispatch(m Message) error {
	if receive := n.messages[m.Type]; receive != nil {
		return receive(m)
	}
	if m.Type.MustUnderstand() {
		return wire.ErrUnsupported
	}
	return nil
}

// SetMode names the mode that takes the packets which start at this node.
func (e Editor) SetMode(mode Carrier) { e.node.forward = mode.Forward }
