// Package textfile turns files as people save them into clean UTF-8.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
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
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a directory; name a file", path)
	case info.Size() > limit:
		return nil, tooLarge(path, limit)
	}
	// A pipe or a device has no size to ask for. Its parts are joined only once they are known to fit.
	var parts [][]byte
	for total := int64(0); err == nil; {
		part := make([]byte, max(info.Size()-total+1, 64<<10))
		var n int
		n, err = io.ReadFull(f, part)
		if parts, total = append(parts, part[:n]), total+int64(n); total > limit {
			return nil, tooLarge(path, limit)
		}
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	data := parts[0]
	if len(parts) > 1 {
		data = slices.Concat(parts...)
	}
	text, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func tooLarge(path string, limit int64) error {
	return fmt.Errorf("%s is larger than the limit of %s; is it the right file?", path, size(limit))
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
func Decode(data []byte) ([]byte, error) { return decode(bytes.Clone(data)) }

// decode overwrites data, so that a large file is in memory only once.
func decode(data []byte) ([]byte, error) {
	if form := binaryForm(data); form != "" {
		return nil, fmt.Errorf("it is %s, %w", form, ErrNotText)
	}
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
	if err := checkText(data); err != nil {
		return nil, err
	}
	text := data[:0]
	for number := 1; ; number++ {
		line, rest, more := cutLine(data)
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8, but perhaps a code page such as Windows-1252; %s", number, remedy)
		}
		// Joined files have a mark at the start of each part.
		for bytes.HasPrefix(line, []byte(byteOrderMark)) {
			line = line[len(byteOrderMark):]
		}
		if text = append(text, bytes.TrimRightFunc(line, isBlank)...); !more {
			return text, nil
		}
		text, data = append(text, '\n'), rest
	}
}

// cutLine cuts at any line ending. "\r\r\n" is what a CRLF file becomes when it is converted once more.
func cutLine(data []byte) (line, rest []byte, found bool) {
	for i, c := range data {
		switch {
		case c > '\r':
		case c == '\r' && bytes.HasPrefix(data[i:], []byte("\r\r\n")):
			return data[:i], data[i+3:], true
		case c == '\r' && bytes.HasPrefix(data[i:], []byte("\r\n")):
			return data[:i], data[i+2:], true
		case c == '\r' || c == '\n':
			return data[:i], data[i+1:], true
		}
	}
	return data, nil, false
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// utf16Order returns nil unless data is UTF-16. Without a mark, the zero high
// bytes of ASCII characters give it away.
func utf16Order(data []byte) binary.ByteOrder {
	var zeros [2]int
	data = data[:min(len(data), 64<<10)]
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
