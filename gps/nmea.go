package gps

import (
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
type splitter struct{ pending []byte }

// feed calls found with what is between "$" and "*" of each sentence whose
// checksum is right, as soon as its last digit is there.
func (s *splitter) feed(data []byte, found func(sentence []byte)) {
	for _, c := range data {
		switch n := len(s.pending); {
		case c == '$':
			s.pending = append(s.pending[:0], c)
		case n == 0:
		case c < ' ' || c > '~' || n == maxSentence:
			s.pending = s.pending[:0]
		case n < 3 || s.pending[n-2] != '*':
			s.pending = append(s.pending, c)
		default:
			body := s.pending[1 : n-2]
			sum, err := strconv.ParseUint(string([]byte{s.pending[n-1], c}), 16, 8)
			if err == nil && len(body) >= len("GPGGA") && byte(sum) == checksum(body) {
				found(body)
			}
			s.pending = s.pending[:0]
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

// parseSentence reads GGA, RMC, GNS and GLL from any talker. The date is never
// read, since receivers get it wrong by multiples of 1024 weeks.
func parseSentence(sentence []byte) (r report, ok bool) {
	if len(sentence) < 6 || sentence[5] != ',' || sentence[0] == 'P' { // P is for proprietary
		return r, false
	}
	var f fields
	var timeField, latField int
	split := func(time, lat int) { f, timeField, latField = strings.Split(string(sentence), ","), time, lat }
	switch string(sentence[2:5]) {
	case "GGA":
		split(1, 2)
		quality, _ := strconv.Atoi(f.at(6))
		r.valid = 1 <= quality && quality <= 5 || quality == 9 // 6 to 8: estimated, manual, simulated; 9: SBAS
		r.satellites, _ = strconv.Atoi(f.at(7))
	case "RMC":
		split(1, 3)
		r.valid = f.at(2) == "A" && (f.at(12) == "" || measured(f.at(12)))
		r.setMotion(decimal(f.at(7))*knot, decimal(f.at(8)))
	case "GNS":
		split(1, 2)
		r.valid = measured(f.at(6))
		r.satellites, _ = strconv.Atoi(f.at(7))
	case "GLL":
		split(5, 1)
		r.valid = f.at(6) == "A" && (f.at(7) == "" || measured(f.at(7)))
	default:
		return r, false
	}
	r.epoch = timeOfDay(f.at(timeField))
	point, err := geo.FromDegrees(
		degrees(f.at(latField), f.at(latField+1), "N", "S"), degrees(f.at(latField+2), f.at(latField+3), "E", "W"))
	r.fix.Point, r.valid = point, r.valid && err == nil
	return r, true
}

// measured reports whether a mode field has a fix from satellites.
func measured(mode string) bool { return strings.ContainsAny(mode, "ADFPR") }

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
