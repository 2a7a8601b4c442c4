// Package textfile turns files as people save them into clean UTF-8.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
	remedy        = "save the file as UTF-8"
)

// Read returns the decoded text of a file of at most limit bytes. Every error
// names the file, and one from the system stays visible to errors.Is.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory; name a file", path)
	}
	// A pipe or a device has no size to ask for.
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %s; is it the right file?", path, size(limit))
	}
	text, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func size(n int64) string {
	switch {
	case n%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", n>>20)
	case n%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", n>>10)
	}
	return fmt.Sprintf("%d bytes", n)
}

// Decode reads UTF-8 or UTF-16 with any line ending. The result has "\n"
// endings, no byte-order marks and no blanks at the ends of lines, and every
// line keeps its number. Errors never quote the text, which may be a key.
func Decode(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the text is UTF-32; " + remedy)
	}
	if order := utf16Order(data); order != nil {
		var err error
		if data, err = fromUTF16(data, order); err != nil {
			return nil, err
		}
	}
	data = bytes.TrimRight(data, dosEndOfFile)
	// "\r\r\n" is what a CRLF file becomes when it is converted once more.
	for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
		data = bytes.ReplaceAll(data, []byte(ending), []byte("\n"))
	}
	lines := bytes.Split(data, []byte("\n"))
	for i, line := range lines {
		if bytes.ContainsFunc(line, isBinary) {
			return nil, fmt.Errorf("line %d holds binary data or mixed encodings; %s", i+1, remedy)
		}
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8, but perhaps a code page such as Windows-1252; %s", i+1, remedy)
		}
		// Joined files have a mark at the start of each part.
		lines[i] = bytes.TrimRightFunc(bytes.TrimLeft(line, byteOrderMark), isBlank)
	}
	return bytes.Join(lines, []byte("\n")), nil
}

func isBinary(r rune) bool { return r < ' ' && !unicode.IsSpace(r) }

func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// utf16Order returns nil unless data is UTF-16. Without a mark, the zero high
// bytes of ASCII characters give it away.
func utf16Order(data []byte) binary.ByteOrder {
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(data)/6 && zeros[side] > 4*zeros[1-side] }
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")), mostly(0):
		return binary.BigEndian
	case mostly(1):
		return binary.LittleEndian
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	damaged := errors.New("the text is UTF-16, but cut short or mixed with another encoding; " + remedy)
	if len(data)%2 != 0 {
		return nil, damaged
	}
	text := make([]byte, 0, len(data)/2)
	for ; len(data) > 0; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if data = data[2:]; len(data) == 0 {
				return nil, damaged
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return nil, damaged
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, nil
}
