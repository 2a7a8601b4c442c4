package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// ErrNotText is the error for a file that no choice of encoding would mend.
var ErrNotText = errors.New("not text")

// forms are what people take for the text file that they hold or were exported from.
var forms = []struct{ start, name string }{
	{"\x1f\x8b", "packed with gzip"},
	{"\xfd7zXZ", "packed with xz"},
	{"\x28\xb5\x2f\xfd", "packed with zstd"},
	{"PK\x03\x04", "a zip archive, such as KMZ, a QGIS project or an office document"},
	{"SQLite format 3\x00", "an SQLite database, such as a GeoPackage or MBTiles"},
	{"\x00\x00\x27\x0a", "a shapefile"},
	{"fgb\x03", "FlatGeobuf"},
	{"PAR1\x15", "Parquet"},
	{"%PDF-", "a PDF document"},
}

func binaryForm(data []byte) string {
	for _, form := range forms {
		if bytes.HasPrefix(data, []byte(form.start)) {
			return form.name
		}
	}
	return ""
}

// recordSeparator starts each text of a JSON or GeoJSON sequence (RFC 7464, RFC 8142).
const recordSeparator = 0x1e

// appendedUTF16 is how text goes on after PowerShell's >>.
var appendedUTF16 = regexp.MustCompile(`^\x00[\t-~]\x00`)

// checkText looks for control characters.
func checkText(data []byte) error {
	i := slices.IndexFunc(data, func(c byte) bool { return c < ' ' && (c < '\t' || c > '\r') && c != recordSeparator })
	if i < 0 {
		return nil
	}
	number := 1
	for _, rest, more := cutLine(data[:i]); more; _, rest, more = cutLine(rest) {
		number++
	}
	if appendedUTF16.Match(data[i:]) {
		return fmt.Errorf("line %d holds binary data or mixed encodings; %s", number, remedy)
	}
	return fmt.Errorf("line %d holds binary data (the byte 0x%02X), which is %w", number, data[i], ErrNotText)
}
