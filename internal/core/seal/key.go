package seal

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"terminode/internal/base/textfile"
)

// MaxKeys is how many keys a key file may hold. A frame that does not open
// costs a try with each.
const MaxKeys = 8

const hidden = "[secret key]"

// A Key is the secret that the nodes of one mesh share. Only Encode shows it.
type Key [32]byte

// NewKey draws a key from entropy.
func NewKey(entropy io.Reader) (Key, error) {
	var k Key
	if _, err := io.ReadFull(entropy, k[:]); err != nil {
		return Key{}, fmt.Errorf("draw a key: %w", err)
	}
	return k, nil
}

// Encode returns the key as a line of a key file, without the newline.
func (k Key) Encode() string { return base64.StdEncoding.EncodeToString(k[:]) }

// Format hides the key from every verb of fmt.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText hides the key from JSON, TOML and slog.
func (Key) MarshalText() ([]byte, error) { return []byte(hidden), nil }

var (
	// keyText matches a key in base64 or, unless it is part of a path, most of one in hexadecimal.
	keyText = regexp.MustCompile(`[A-Za-z0-9+/]{43}=|(^|[^/\w])[[:xdigit:]]{48,}\b`)
	// longWord matches most of a key in base64, and the start of a long relative path.
	longWord = regexp.MustCompile(`(^|[\s"'=])[A-Za-z0-9+][A-Za-z0-9+/]{31,}=?`)
)

// Redact hides the keys in a message, which may quote one that was typed in
// the wrong place. A key that lost a few characters on the way is still a secret.
func Redact(message string) string {
	return longWord.ReplaceAllStringFunc(keyText.ReplaceAllString(message, "${1}"+hidden), func(word string) string {
		if word == strings.ToLower(word) {
			return word
		}
		return longWord.ReplaceAllString(word, "${1}"+hidden)
	})
}

// ParseKeys reads a key file: one key a line, in base64 or hexadecimal, and
// comments from "#". The first key seals, and all of them open. Errors never
// quote the file.
func ParseKeys(text []byte) ([]Key, error) {
	text, err := textfile.Decode(text)
	if err != nil {
		return nil, err
	}
	var keys []Key
	for i, line := range strings.Split(string(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		line = strings.Trim(strings.TrimSpace(line), `"'`)
		if line == "" {
			continue
		}
		key, err := parseKey(line)
		switch {
		case err != nil:
			return nil, fmt.Errorf(`line %d %w; copy the mesh's key again, or make one with "terminoded keygen"`, i+1, err)
		case slices.Contains(keys, key):
		case len(keys) == MaxKeys:
			return nil, fmt.Errorf("line %d: more than %d keys; remove those that no node seals with", i+1, MaxKeys)
		default:
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New(`there is no key in it; copy the mesh's key, or make one with "terminoded keygen"`)
	}
	return keys, nil
}

func parseKey(line string) (Key, error) {
	raw, err := hex.DecodeString(line)
	if err != nil {
		raw, err = base64.RawStdEncoding.Strict().DecodeString(strings.TrimRight(line, "="))
	}
	switch {
	case len(strings.Fields(line)) > 1:
		return Key{}, errors.New("has several words, where one key belongs")
	case err != nil || len(raw) != len(Key{}):
		return Key{}, fmt.Errorf("is not a key: it has %d characters, and a key is 44 of base64", len([]rune(line)))
	case Key(raw) == Key{}:
		return Key{}, errors.New("is all zeros, which is no secret")
	}
	return Key(raw), nil
}
