package geo

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Parse reads a position as people paste it: latitude and longitude in degrees,
// with or without minutes and seconds, and with signs or the letters N, S, E
// and W. What could mean two places is an error that says why.
func Parse(text string) (Point, error) {
	p, err := parse(text)
	if err != nil {
		return Point{}, fmt.Errorf("position %q: %w", text, err)
	}
	return p, nil
}

// UnmarshalText reads what Parse reads.
func (p *Point) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err == nil {
		*p = parsed
	}
	return err
}

const (
	number      = `(\d+(?:\.\d*)?|\.\d+)`
	example     = `write latitude and longitude like 46.52, 6.57 or 46°31'12"N 6°34'12"E`
	maxPosition = 200 // bytes
)

var (
	// Word processors and web pages have many spellings of each sign.
	plainSigns = strings.NewReplacer(
		"−", "-", "–", "-", "‐", "-", "‑", "-", "º", "°", "˚", "°", "，", ",",
		"''", `"`, "′′", `"`, "’’", `"`, "″", `"`, "”", `"`, "“", `"`, "′", "'", "’", "'", "‘", "'", "´", "'",
		"\u200b", "", "\u200e", "", "\u200f", "", "\ufeff", "",
		"NORTH", "N", "SOUTH", "S", "EAST", "E", "WEST", "W", "DEGREES", "°", "DEG", "°",
	)
	geoURI      = regexp.MustCompile(`^GEO:([^,;?]+,[^,;?]+)(?:,[^;?]*)?(?:[;?].*)?$`) // RFC 5870
	labelled    = regexp.MustCompile(`^(LAT|LON|LNG)[A-Z]*"? ?[:=]? ?(.*?)[ ,;&]*"?(LAT|LON|LNG)[A-Z]*"? ?[:=]? ?(.*)$`)
	commaInside = regexp.MustCompile(`(\d),(\d)`)
	anglePart   = regexp.MustCompile(`^([NSEW]?) ?([+-]?) ?` + number +
		`(?:(?: ?[°:] ?| )` + number + `(?:(?: ?[':] ?| )` + number + ` ?"?| ?')?| ?°)?,? ?([NSEW]?)$`)
)

func parse(text string) (Point, error) {
	s := strings.Join(strings.Fields(plainSigns.Replace(strings.ToUpper(text))), " ")
	s = strings.TrimRight(strings.TrimLeft(s, `([{<"' `), ")]}>,; ")
	if strings.HasPrefix(strings.TrimSpace(text), `"`) || strings.HasPrefix(strings.TrimSpace(text), "'") {
		s = strings.TrimRight(s, `"'`)
	}
	switch {
	case s == "":
		return Point{}, errors.New("it is empty; " + example)
	case strings.Contains(s, "://"):
		return Point{}, errors.New("it is a link, which may hold the map's centre and not the place; " + example)
	case len(s) > maxPosition:
		return Point{}, errors.New("it is too long; " + example)
	}
	if m := geoURI.FindStringSubmatch(s); m != nil {
		s = m[1]
	}
	if m := labelled.FindStringSubmatch(s); m != nil && (m[1] == "LAT") != (m[3] == "LAT") {
		if s = m[2] + ";" + m[4]; m[3] == "LAT" {
			s = m[4] + ";" + m[2]
		}
	}
	pairs := readings(s)
	if len(pairs) != 1 {
		return Point{}, explain(s, pairs)
	}
	return pairs[0].point()
}

// An angle is half of a position, as it was written.
type angle struct {
	hemisphere, sign string
	parts            []string // degrees, then perhaps minutes and seconds
	letterFirst      bool
	marked           bool // with a letter or a degree sign
}

type pair [2]angle

// readings returns the ways to read s as two angles. A comma between digits is
// a decimal comma only where there are no points and something else separates
// the halves.
func readings(s string) []pair {
	if !strings.Contains(s, ".") {
		if pairs := split(commaInside.ReplaceAllString(s, "$1.$2")); len(pairs) > 0 {
			return pairs
		}
	}
	return split(s)
}

// split cuts s in two at the plainest kind of separator that gives two angles.
func split(s string) []pair {
	for _, separators := range []string{";/", ",", ""} {
		var pairs []pair
		for i := 1; i < len(s); i++ {
			left, right := s[:i], s[i:]
			if strings.IndexByte(separators, s[i]) >= 0 {
				right = s[i+1:]
			} else if separators != "" || !boundary(s[i-1], s[i]) {
				continue
			}
			a, okA := readAngle(left)
			b, okB := readAngle(right)
			if okA && okB && (separators != "" || alike(a, b)) {
				pairs = append(pairs, pair{a, b})
			}
		}
		if len(pairs) > 0 {
			return pairs
		}
	}
	return nil
}

// boundary reports whether a half can end between two characters.
func boundary(before, after byte) bool {
	return after == ' ' || before != ' ' && strings.ContainsAny(string([]byte{before, after}), "NSEW")
}

// alike reports whether two halves with no separator are written in one style,
// which is all that tells where the first one ends.
func alike(a, b angle) bool {
	return a.letterFirst == b.letterFirst && (a.hemisphere == "") == (b.hemisphere == "") &&
		(a.marked && b.marked || len(a.parts) == len(b.parts))
}

func readAngle(s string) (angle, bool) {
	m := anglePart.FindStringSubmatch(strings.TrimSpace(s))
	if m == nil || m[1] != "" && m[6] != "" {
		return angle{}, false
	}
	a := angle{hemisphere: m[1] + m[6], sign: m[2], letterFirst: m[1] != "", parts: strings.Fields(strings.Join(m[3:6], " "))}
	a.marked = a.hemisphere != "" || strings.Contains(s, "°")
	for _, part := range a.parts[:len(a.parts)-1] {
		if strings.Contains(part, ".") {
			return angle{}, false
		}
	}
	return a, true
}

func (a angle) degrees() (float64, error) {
	if a.sign == "-" && a.hemisphere != "" {
		return 0, fmt.Errorf("it has both a minus sign and %s; keep one", a.hemisphere)
	}
	var sum float64
	for i, part := range a.parts {
		v, _ := strconv.ParseFloat(part, 64) // the pattern admits only numbers
		if i > 0 && v >= 60 {
			return 0, fmt.Errorf("minutes and seconds must be below 60, not %s", part)
		}
		sum += v / math.Pow(60, float64(i))
	}
	if a.sign == "-" || a.hemisphere == "S" || a.hemisphere == "W" {
		sum = -sum
	}
	return sum, nil
}

func (a angle) isLatitude() bool  { return a.hemisphere == "N" || a.hemisphere == "S" }
func (a angle) isLongitude() bool { return a.hemisphere == "E" || a.hemisphere == "W" }

func (p pair) point() (Point, error) {
	a, b := p[0], p[1]
	if a.isLatitude() && b.isLatitude() || a.isLongitude() && b.isLongitude() {
		return Point{}, errors.New("one half needs N or S, and the other E or W")
	}
	if a.isLongitude() || b.isLatitude() {
		a, b = b, a
	}
	lat, errLat := a.degrees()
	lon, errLon := b.degrees()
	if errLat != nil {
		return Point{}, errLat
	} else if errLon != nil {
		return Point{}, errLon
	}
	point, err := FromDegrees(lat, lon)
	switch {
	case err == nil:
		return point, nil
	case math.Abs(lat) <= 180 && math.Abs(lon) <= 90 && a.hemisphere == "":
		return Point{}, fmt.Errorf("%w; latitude comes first, so are the two swapped?", err)
	case math.Abs(lat) <= 90 && !a.marked && !strings.Contains(a.parts[0]+b.parts[0], "."):
		return Point{}, fmt.Errorf("%w; if that is a decimal comma, the longitude is missing", err)
	case math.Abs(lat) > 180:
		return Point{}, fmt.Errorf("%w; NMEA's ddmm.mm and grid metres must be turned into degrees", err)
	}
	return Point{}, err
}

// explain says why s is not exactly one pair of angles.
func explain(s string, pairs []pair) error {
	numbers := len(regexp.MustCompile(number).FindAllString(s, -1))
	words := strings.ContainsFunc(s, func(r rune) bool { return !strings.ContainsRune(`0123456789.,;+- `, r) })
	_, single := readAngle(s)
	cause := "it is not two angles"
	switch {
	case len(pairs) > 1:
		cause = "it is not clear where the latitude ends"
	case regexp.MustCompile(`(^|[^A-Z])O($|[^A-Z])`).MatchString(s):
		cause = "O means east in some languages and west in others, so use E or W"
	case !words && numbers == 4 && strings.Count(s, ",") == 3:
		cause = "commas serve both as decimal marks and to separate the halves"
	case !words && numbers == 3:
		cause = "it has three numbers, of which one may be a height or follow a decimal comma"
	case single:
		cause = "it has only one of latitude and longitude"
	}
	return errors.New(cause + "; " + example)
}
