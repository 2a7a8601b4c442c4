package textfile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// isJoiner reports the two invisible characters that are part of spelling: in emoji, Persian and Indic scripts.
func isJoiner(r rune) bool { return r == '\u200c' || r == '\u200d' }

// Printable reports whether r may be shown on a terminal: it neither controls
// that, nor ends a line, nor turns the direction of writing.
func Printable(r rune) bool { return unicode.IsPrint(r) && r != utf8.RuneError || isJoiner(r) }

// CheckPrintable names the first character that is not [Printable], or that is a
// joiner with nothing to join, and its place.
func CheckPrintable(s string) error {
	place, before := 0, rune(0)
	for i, r := range s {
		place++
		if r == utf8.RuneError && !strings.HasPrefix(s[i:], string(utf8.RuneError)) {
			return fmt.Errorf("character %d is the byte 0x%02X, which is not UTF-8", place, s[i])
		}
		if !Printable(r) || isJoiner(r) && before < utf8.RuneSelf {
			return fmt.Errorf("character %d is %s (%U)", place, describe(r), r)
		}
		before = r
	}
	return nil
}

func describe(r rune) string {
	switch {
	case r == '\t':
		return "a tab"
	case r == '\u00a0' || r == '\u202f':
		return "a no-break space"
	case r == '\u00ad':
		return "a soft hyphen"
	case r == '\u200b' || r == '\ufeff':
		return "a zero-width space"
	case r == utf8.RuneError:
		return "the mark of a character that was lost"
	case isJoiner(r):
		return "a zero-width joiner"
	case unicode.Is(unicode.Zs, r):
		return "a typographic space"
	case unicode.IsSpace(r):
		return "a line break"
	case unicode.IsControl(r):
		return "a control character"
	case unicode.Is(unicode.Bidi_Control, r):
		return "a mark of the direction of writing"
	case unicode.Is(unicode.Cf, r):
		return "an invisible mark"
	}
	return "private, or newer than Unicode " + unicode.Version
}

// Brief leaves out the middle of an error that quotes too much of a file. It cuts
// between words, so that a secret is either gone or whole enough to be redacted.
func Brief(err error) error {
	const kept = 400 // bytes at each end
	s := err.Error()
	if len(s) <= 3*kept {
		return err
	}
	inWord := func(r rune) bool { return r != ' ' && r != '"' }
	return errors.New(strings.TrimRightFunc(s[:kept], inWord) + "…" + strings.TrimLeftFunc(s[len(s)-kept:], inWord))
}
