package wire

// Every number of wire format 2 that names something is in this file. Each is sent as a varint.
//
//	frame      seal | mode | message | message ... | authentication tag
//	message    type | length | body
//	HELLO      flags | number | interval | time spent sending | place | part | part ...
//	part       type | length | value
//	packet     kind | traits | flow label | source | destination | number     the ends'
//	           flags | TTL | hops | target | option | option ... | 0          the relays'
//	           payload
//	option     type | length | value
//	flood      topic | flags | priority, senders | TTL | hops | origin | number | cost | region | senders | payload
//	record     kind | owner | version | age | lifetime | length | body
//
// Of a message, part or option that it does not know, a node looks at the lowest bit of the type. If
// that is clear it skips the field, and a relay passes it on. If it is set, the field must be understood,
// and what holds it is dropped. Nodes pass on kinds of packet and record, and topics, that they do not know.

// Version is that of the format. It stands in the first four bits of every frame.
const Version = 2

const mustUnderstand = 1

// A Type says what a message is.
type Type uint16

// The types of message. Zero is padding, and ends the frame.
const (
	TypeHello    Type = 2  // a Hello
	TypeIdentity Type = 4  // the sender's Identity
	TypeSender   Type = 7  // the sender's ID, first in a frame from an interface with another address
	TypeFragment Type = 8  // a Fragment of a frame that outgrew the link
	TypePacket   Type = 12 // a Packet that is not confirmed
	TypeSegment  Type = 14 // a Segment
	TypeAck      Type = 16 // an Ack of segments
	TypeFlood    Type = 18 // a Flood
	TypeDigest   Type = 20 // a Digest of floods
	TypePull     Type = 22 // a Pull for floods
	TypeRecords  Type = 24 // Records

	TypeAdvert  Type = 64 // LGF's route advertisement
	TypeContend Type = 66 // a packet for CBF's neighbours to contend for
	TypeRTF     Type = 68 // CBF's request to forward
	TypeCTF     Type = 70 // CBF's clear to forward
	TypeTaken   Type = 72 // CBF's word that a packet was taken on or has arrived
)

// MustUnderstand reports whether a frame is of no use to a node that does not know this type.
func (t Type) MustUnderstand() bool { return t&mustUnderstand != 0 }

// The parts of a Hello.
const (
	partNeighbors = 2
	partRange     = 4
	partMetrics   = 6
)

// The options of a Packet. Zero ends them.
const (
	optionOrigin    = 2
	optionAnchors   = 4
	optionPerimeter = 6
	optionPath      = 8
	optionDead      = 10
	optionTrack     = 12
	optionRemote    = 14
	optionWaited    = 16
)

// A Kind says what a packet's payload is.
type Kind uint16

// The kinds of packet. Their blocks are the classes under which frames are counted.
const (
	KindIP     Kind = 0 // an IP packet with compressed headers
	KindGroup  Kind = 1 // a Flood on TopicGroup, for a listener or for the first node of its circle
	KindBounce Kind = 2 // one of those, sent back to its source because it found no way

	FirstLocationKind Kind = 8
	KindLocation      Kind = 8  // a location reply (an Identity) or update (nothing), with the Origin option
	KindRegister      Kind = 9  // a HomeRecord from its owner
	KindHandover      Kind = 10 // a HomeRecord from a node that has left the region
	KindLookup        Kind = 11 // a Lookup, to the region and from there to the owner

	FirstAnchorsKind   Kind = 16
	KindExplorer       Kind = 16 // an Explorer
	KindReport         Kind = 17 // an Explorer on its way back
	KindPathRequest    Kind = 18 // a PathRequest of FAPD
	KindPathReply      Kind = 19 // a PathReply
	KindFriendsRequest Kind = 20 // a FriendsRequest
	KindFriendsReply   Kind = 21 // Friends
	KindTour           Kind = 22 // a Tour of GMPD with a local view
	KindTourAck        Kind = 23 // a TourLeg of a Tour that reached its town

	FirstServiceKind Kind = 32
	KindProbe        Kind = 32 // a Probe, with the Origin option
	KindProbeReport  Kind = 33 // a ProbeReport, to the probe's source
	KindGatewayCheck Kind = 34 // the asker's Identity, with the Origin option
	KindGatewayOffer Kind = 35 // an Offer in answer, with the Origin option
	KindSightings    Kind = 36 // Sightings for a watcher. A relay may take them, and send them on with its own
	KindListener     Kind = 37 // the address of a group that the source listens to, with the Origin option
)

// IsData reports whether the payload belongs to an application. No relay reads it.
func (k Kind) IsData() bool { return k == KindIP || k == KindGroup }

// A Topic says what a flood's payload is.
type Topic uint16

// The topics.
const (
	TopicGroup     Topic = 0 // a group's address, then an IP packet with compressed headers
	TopicLocate    Topic = 1 // a Request
	TopicGateway   Topic = 2 // an Offer
	TopicHome      Topic = 3 // a word to the nodes of a virtual home region
	TopicResponder Topic = 4 // a FAPD responder's position, for its neighbours
	TopicWatch     Topic = 5 // a TeamCall
	TopicListeners Topic = 6 // a ListenerQuery
)

// A RecordKind says what a record's body is.
type RecordKind uint16

// The kinds of record.
const (
	RecordClaim RecordKind = 0 // a Claim
)
