package textfile

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

const clean = "# Zürich 🛰\n\nposition = \"46°31'N 6°34'E\"\n  name = \"a\"\n"

func utf16Of(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	for _, ending := range []string{"\n", "\r\n", "\r"} {
		text := strings.ReplaceAll(clean, "\n", ending)
		marked := "\ufeff" + text
		for _, data := range []string{text, marked, utf16Of(marked, binary.LittleEndian), utf16Of(marked, binary.BigEndian)} {
			if got, err := Decode([]byte(data)); err != nil || string(got) != clean {
				t.Errorf("Decode(%q) = %q, %v", data, got, err)
			}
		}
	}
}

func TestErrorsNameTheCauseAndQuoteNothing(t *testing.T) {
	for data, cause := range map[string]string{
		"secret\r\nZ\xfcrich secret":                     "line 2 is not UTF-8",
		"\ufeffZ\xfcrich secret":                         "line 1 is not UTF-8",
		"\x7fELF\x02\x00secret":                          "binary data",
		"secret\n" + utf16Of("b\n", binary.LittleEndian): "UTF-16 without its byte-order mark",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "secret") {
			t.Errorf("Decode(%q): %v; want %q", data, err, cause)
		}
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.toml")
	if _, err := Read(path, 10); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("a = 1 \r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 8); err != nil || string(got) != "a = 1 \n" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	for name, cause := range map[string]string{path: "limit of 7 bytes", dir: "is a directory", "/dev/zero": "larger than"} {
		if _, err := Read(name, 7); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), name) {
			t.Errorf("Read(%s): %v; want %q", name, err, cause)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", clean, "a\r\r\nb \r", utf16Of(clean, binary.BigEndian), "\xff\xfe\x00\xd8"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.Valid(text) || strings.ContainsAny(string(text), "\r\x00")) {
			t.Errorf("%q gave %q", data, text)
		}
	})
}

func TestAHiddenCharacterIsNamedWithItsPlace(t *testing.T) {
	for name, want := range map[string]string{
		"Zürich 2": "", "👩\u200d🚒": "", "🏳\ufe0f\u200d🌈": "", "می\u200cرود": "", "e\u0301": "",
		"ü\u00a0b":  "character 2 is a no-break space (U+00A0)",
		"a\u200db":  "character 2 is a zero-width joiner",
		"ab\u202e":  "character 3 is a mark of the direction of writing",
		"a\x1b[2J":  "character 2 is a control character",
		"Z\xfcrich": "character 2 is the byte 0xFC",
	} {
		if err := CheckPrintable(name); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", name, err, want)
		}
	}
}
