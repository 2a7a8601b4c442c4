package seal

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"strings"
)

// derive returns bytes that follow from the key, and tell nothing of it or of those for another purpose.
func (k Key) derive(purpose string, size int) []byte {
	derived, _ := hkdf.Expand(sha256.New, k[:], "terminoded "+purpose, size) // it fails only past 8,160 bytes
	return derived
}

// Fingerprint returns eight hexadecimal digits that tell keys apart. It is no secret.
func (k Key) Fingerprint() string { return hex.EncodeToString(k.derive("fingerprint", 4)) }

// passwordLetters leaves out i, l, o and u, which are easily misread.
var passwordLetters = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz")

// Password returns the password for phones: 80 bits, as anyone in range can record a WPA2 handshake and guess at it.
// Phones have it stored, so it must be the same in every release.
func (k Key) Password() string {
	text := passwordLetters.EncodeToString(k.derive("wifi password", 10))
	return strings.Join([]string{text[:4], text[4:8], text[8:12], text[12:]}, "-")
}
