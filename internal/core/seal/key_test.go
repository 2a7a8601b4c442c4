package seal

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
)

func TestKeyFiles(t *testing.T) {
	a, errA := NewKey(rand.Reader)
	b, errB := NewKey(rand.Reader)
	if errA != nil || errB != nil || a == b {
		t.Fatal(errA, errB)
	}
	for _, text := range []string{
		a.Encode() + "\n" + b.Encode(),
		"\ufeff# spring\r\n\r\n  " + a.Encode() + " # new\r\n\t" + b.Encode() + " \r\n" + a.Encode(),
		`"` + strings.TrimRight(a.Encode(), "=") + "\"\n" + hex.EncodeToString(b[:]),
	} {
		if got, err := ParseKeys([]byte(text)); err != nil || !slices.Equal(got, []Key{a, b}) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestKeyFileErrorsNameTheLineAndQuoteNothing(t *testing.T) {
	key := Key(bytes.Repeat([]byte("secret"), 6)[:32]).Encode()
	var many string
	for i := range MaxKeys + 1 {
		many += Key{1, byte(i)}.Encode() + "\n"
	}
	for text, cause := range map[string]string{
		"# nothing\n":    "no key in it",
		"\n" + key[:40]:  "line 2 is not a key: it has 40 characters",
		key + key:        "line 1 is not a key",
		"key = " + key:   "several words",
		Key{}.Encode():   "all zeros",
		many:             "line 9: more than 8 keys",
		key + " # \xe9 ": "not UTF-8",
	} {
		if _, err := ParseKeys([]byte(text)); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), key[:8]) {
			t.Errorf("%q: %v; want %q", text, err, cause)
		}
	}
}

func TestAKeyIsNeverPrinted(t *testing.T) {
	show := func(k Key) string {
		var out bytes.Buffer
		for _, v := range []any{k, &k, []Key{k}, struct{ Keys []Key }{[]Key{k}}} {
			fmt.Fprintf(&out, "%v %+v %#v %s %q %x %d", v, v, v, v, v, v, v)
			_ = json.NewEncoder(&out).Encode(v)
			_ = slog.NewTextHandler(&out, nil).WithAttrs([]slog.Attr{slog.Any("key", v)}).Handle(t.Context(), slog.Record{})
		}
		return out.String()
	}
	if a, b := show(keyA), show(keyB); a != b {
		t.Errorf("the output depends on the key:\n%s\n%s", a, b)
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add([]byte("# a\n" + keyA.Encode() + "\r\n'" + hex.EncodeToString(keyB[:])))
	f.Fuzz(func(t *testing.T, text []byte) {
		keys, err := ParseKeys(text)
		if (err == nil) != (len(keys) > 0) || len(keys) > MaxKeys {
			t.Errorf("%d keys, %v", len(keys), err)
		}
	})
}

func TestRedact(t *testing.T) {
	const onStick, relative = "/media/pi/KINGSTON/Valley/NorthRidge/mesh.key", "deployments/valley/north/ridge/keys/mesh.key"
	digits, text := strings.Repeat("0f", len(Key{})), Key([]byte("thirty-two bytes make a mesh key")).Encode()
	for message, want := range map[string]string{
		`unexpected "` + keyA.Encode() + `"`:    `unexpected "` + hidden + `"`,
		"open " + digits + ": no such file":     "open " + hidden + ": no such file",
		"/layers/" + digits + "/mesh.key":       "/layers/" + digits + "/mesh.key",
		"open " + digits[3:] + ": no such file": "open " + hidden + ": no such file",
		"open " + text[:43] + ": no such file":  "open " + hidden + ": no such file",
		`unexpected "` + text[5:] + `"`:         `unexpected "` + hidden + `"`,
		"--key=" + text[:36]:                    "--key=" + hidden,
		"open " + onStick:                       "open " + onStick,
		"open " + relative:                      "open " + relative,
	} {
		if got := Redact(message); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
