package seal

import (
	"crypto/cipher"
	"encoding/binary"

	"golang.org/x/crypto/chacha20poly1305"

	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A frame's first byte holds the wire version, the sized flag and the form.
const (
	version   = wire.Version
	sizedFlag = 0x08 // a length byte follows
	formMask  = 0x07
)

type form uint8

const (
	formOpen      form = iota // plain text
	formShort                 // counter, sealed text: for a peer that knows the session
	formLong                  // session, counter, sealed text
	formHandshake             // as formLong, holding a handshake
	formBulk                  // as formLong, a broadcast whose text starts with a bulk challenge
)

const (
	sessionSize   = 8
	counterSize   = 4
	openOverhead  = 1
	shortOverhead = 1 + counterSize + chacha20poly1305.Overhead
	longOverhead  = shortOverhead + sessionSize

	// MaxOverhead is the most that Seal adds to a text.
	MaxOverhead = longOverhead + 1

	// Wired Ethernet pads shorter payloads, so those say how long they are.
	minPayload = 46
)

// A sessionID names one run of a sender's counters.
type sessionID uint64

// A frame is a parsed sealed frame. Its slices are borrowed.
type frame struct {
	from, to     wire.Addr
	form         form
	session      sessionID // not on the wire in formShort
	counter      uint32
	header, body []byte
}

func firstByte(f form) byte { return version<<4 | byte(f) }

func (f form) overhead() int {
	if f == formShort {
		return shortOverhead
	}
	return longOverhead
}

// parse reads data, whose version has been checked, as a sealed frame.
func (f *frame) parse(data []byte) drop.Reason {
	f.form = form(data[0] & formMask)
	switch {
	case f.form == formOpen:
		return drop.WrongKey
	case f.form > formBulk:
		return drop.Unsupported
	case f.form != formLong && (f.form == formBulk) != (f.to == wire.BroadcastAddr):
		return drop.Malformed
	}
	at := 1
	if data[0]&sizedFlag != 0 {
		if len(data) < 2 || int(data[1]) > len(data) {
			return drop.Malformed
		}
		data, at = data[:data[1]], 2
	}
	if len(data) < at-1+f.form.overhead() {
		return drop.Malformed
	}
	if f.form != formShort {
		f.session = sessionID(binary.BigEndian.Uint64(data[at:]))
		at += sessionSize
	}
	f.counter = binary.BigEndian.Uint32(data[at:])
	f.header, f.body = data[:at+counterSize], data[at+counterSize:]
	return drop.None
}

// appendHeader appends the header for a text of the given size.
func (f *frame) appendHeader(dst []byte, size int) []byte {
	size += f.form.overhead()
	if size < minPayload {
		dst = append(dst, firstByte(f.form)|sizedFlag, byte(size+1))
	} else {
		dst = append(dst, firstByte(f.form))
	}
	if f.form != formShort {
		dst = binary.BigEndian.AppendUint64(dst, uint64(f.session))
	}
	return binary.BigEndian.AppendUint32(dst, f.counter)
}

// A keyring seals with XChaCha20-Poly1305, which derives a key of its own from
// the first 16 bytes of each nonce: here the sender and its session. Nonces do
// not depend on the network key, so a change of key needs no new session.
type keyring struct {
	ciphers []cipher.AEAD
	scratch [chacha20poly1305.NonceSizeX]byte // a local would escape to the heap
}

func (k *keyring) set(keys []Key) {
	k.ciphers = make([]cipher.AEAD, len(keys))
	for i := range keys {
		k.ciphers[i], _ = chacha20poly1305.NewX(keys[i][:]) // fails only for another key size
	}
}

func (k *keyring) nonce(f *frame) []byte {
	n := append(k.scratch[:0], f.from[:]...)
	n = binary.BigEndian.AppendUint64(n, uint64(f.session))
	n = append(n, f.to[:]...)
	return binary.BigEndian.AppendUint32(n, f.counter)
}

// seal appends the whole frame.
func (k *keyring) seal(dst []byte, f *frame, plain []byte) []byte {
	start := len(dst)
	dst = f.appendHeader(dst, len(plain))
	return k.ciphers[0].Seal(dst, k.nonce(f), plain, dst[start:])
}

// open appends the text of f, if one of the keys opens it.
func (k *keyring) open(dst []byte, f *frame) ([]byte, bool) {
	nonce := k.nonce(f)
	for _, c := range k.ciphers {
		if plain, err := c.Open(dst, nonce, f.body, f.header); err == nil {
			return plain, true
		}
	}
	return dst, false
}
