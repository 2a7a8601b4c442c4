package gps

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/geo"
)

const (
	maxSentence = 512 // the standard says 82, and receivers send over 200
	knot        = 1852.0 / 3600
)

// A splitter finds NMEA 0183 sentences in a stream that may hold anything else too.
type splitter struct {
	pending   []byte
	unchecked bool // a position has come with a wrong checksum, or none
}

var positionSentence = regexp.MustCompile(`^\$[A-Z]{2}(GGA|RMC|GNS|GLL),`)

func (s *splitter) discard() {
	s.unchecked = s.unchecked || positionSentence.Match(s.pending)
	s.pending = s.pending[:0]
}

// feed calls found with what is between "$" and "*" of each sentence whose
// checksum is right, as soon as its last digit is there.
func (s *splitter) feed(data []byte, found func(sentence []byte)) {
	for _, c := range data {
		switch n := len(s.pending); {
		case c == '$':
			s.pending = append(s.pending[:0], c)
		case n == 0:
		case c < ' ' || c > '~' || n == maxSentence:
			s.discard()
		case n < 3 || s.pending[n-2] != '*':
			s.pending = append(s.pending, c)
		default:
			body := s.pending[1 : n-2]
			sum, err := strconv.ParseUint(string([]byte{s.pending[n-1], c}), 16, 8)
			if err == nil && len(body) >= len("GPGGA") && byte(sum) == checksum(body) {
				found(body)
				s.pending = s.pending[:0]
			} else {
				s.discard()
			}
		}
	}
}

func checksum(body []byte) (sum byte) {
	for _, c := range body {
		sum ^= c
	}
	return sum
}

type fields []string

// at returns "" for a field that an older version of the standard lacks.
func (f fields) at(i int) string {
	if i < len(f) {
		return f[i]
	}
	return ""
}

// A claim is what a sentence's status fields say of its position.
type claim uint8

const (
	unclear claim = iota
	void          // also estimated, manual or simulated
	measured
)

// A receiver that has lost every satellite gives a dilution of precision of this or more.
const blindDilution = 50

var decimalComma = regexp.MustCompile(`,[NS],\d+,\d+,[EW]`)

// parseSentence reads GGA, RMC, GNS and GLL from any talker, and the date in ZDA.
func parseSentence(sentence []byte) (r report, ok bool) {
	if len(sentence) < 6 || sentence[5] != ',' || sentence[0] == 'P' { // P is for proprietary
		return r, false
	}
	var f fields
	var timeField, latField int
	var says claim
	split := func(time, lat int) { f, timeField, latField = strings.Split(string(sentence), ","), time, lat }
	switch kind := string(sentence[2:5]); kind {
	case "GGA", "GNS":
		split(1, 2)
		if says = quality(f.at(6)); kind == "GNS" {
			says = mode(f.at(6))
		}
		// Zero alone means nothing: some receivers give it with good fixes.
		if r.satellites, _ = strconv.Atoi(f.at(7)); r.satellites == 0 && decimal(f.at(8)) >= blindDilution {
			says = min(says, void)
		}
	case "RMC":
		split(1, 3)
		says = status(f.at(2), f.at(12))
		if date := f.at(9); date == "" || len(date) >= len("ddmmyy") { // or else a stray comma has shifted the fields
			r.setMotion(decimal(f.at(7))*knot, decimal(f.at(8)))
		}
		if date := f.at(9); len(date) == len("ddmmyy") {
			r.date = dateOf(date[:4] + "20" + date[4:])
		}
	case "ZDA":
		split(1, 0)
		return report{epoch: timeOfDay(f.at(1)), date: dateOf(f.at(2) + f.at(3) + f.at(4)), dateOnly: true}, true
	case "GLL":
		split(5, 1)
		says = status(f.at(6), f.at(7))
	default:
		return r, false
	}
	r.epoch = timeOfDay(f.at(timeField))
	lat, lon := f.at(latField), f.at(latField+2)
	point, err := geo.FromDegrees(degrees(lat, f.at(latField+1), "N", "S"), degrees(lon, f.at(latField+3), "E", "W"))
	switch {
	case (err != nil || says == unclear) && decimalComma.Match(sentence):
		r.flaw = decimalCommas
	case says == unclear:
		r.flaw = badFields
	case says == void, lat == "" && lon == "":
	case err != nil:
		r.flaw = badPosition
	case point != geo.Point{} && wholeDigits(lat) <= len("dd") && wholeDigits(lon) <= len("ddd"):
		r.flaw = plainDegrees
	default:
		r.fix.Point, r.valid = point, !placeholder(point, r.satellites)
	}
	return r, true
}

// quality reads GGA's field. 6 to 8 are estimated, manual and simulated; 9 is SBAS.
func quality(field string) claim {
	switch n, err := strconv.Atoi(cmp.Or(field, "0")); {
	case err != nil:
		return unclear
	case 1 <= n && n <= 5 || n == 9:
		return measured
	}
	return void
}

// mode reads a field with a letter for each satellite system.
func mode(field string) claim {
	switch {
	case strings.ContainsAny(field, "ADFPR"):
		return measured
	case strings.Trim(field, "EMNSV") == "":
		return void
	}
	return unclear
}

// status reads the field of RMC and GLL, and the mode that later versions add.
func status(field, modeField string) claim {
	switch {
	case field == "V" || field == "":
		return void
	case field != "A":
		return unclear
	case modeField == "":
		return measured
	}
	return mode(modeField)
}

func wholeDigits(number string) int {
	whole, _, _ := strings.Cut(number, ".")
	return len(whole)
}

// decimal returns NaN for all but plain digits with a point.
func decimal(s string) float64 {
	v, err := strconv.ParseFloat(s, 64)
	if err != nil || strings.Trim(s, "0123456789.") != "" {
		return unknown
	}
	return v
}

// degrees reads dddmm.mmm and its hemisphere, or returns NaN.
func degrees(value, side, positive, negative string) float64 {
	v := decimal(value)
	if !(v <= 18000) || side != positive && side != negative {
		return unknown
	}
	whole := float64(int(v) / 100)
	minutes := v - 100*whole
	switch {
	case minutes > 60: // some receivers round 59.99999 up to 60
		return unknown
	case side == negative:
		return -whole - minutes/60
	}
	return whole + minutes/60
}

// timeOfDay reads hhmmss.sss, or returns noEpoch.
func timeOfDay(s string) time.Duration {
	v := decimal(s)
	if !(v < 240000) || len(s) < 6 {
		return noEpoch
	}
	ms := int(v*1000 + 0.5)
	hours, minutes, ms := ms/1e7, ms/1e5%100, ms%1e5
	if minutes > 59 || ms >= 61000 {
		return noEpoch
	}
	return time.Duration((hours*60+minutes)*60000+ms) * time.Millisecond
}
