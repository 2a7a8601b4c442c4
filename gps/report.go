package gps

import (
	"math"
	"time"

	"terminode/internal/base/geo"
)

// A report is what one sentence, or one message of gpsd, says.
type report struct {
	epoch       time.Duration // UTC time of day
	date        time.Time     // midnight UTC of the epoch, if the report says
	dateOnly    bool          // it says nothing of the position
	batch       time.Duration // the time covered by the reports that came with it, for which the next may take
	valid       bool
	fix         geo.Fix
	hasVelocity bool
	satellites  int
	flaw        flaw // why it cannot be read, if so
}

// epochsApart returns the time from one epoch to a later one, or 0 if that is unknown or above limit.
func epochsApart(from, to, limit time.Duration) time.Duration {
	apart := (to - from + day) % day
	if from == noEpoch || to == noEpoch || apart > limit {
		return 0
	}
	return apart
}

// setMotion takes metres a second and degrees from north, either of them unknown.
func (r *report) setMotion(speed, course float64) {
	switch {
	case speed < minSpeed, speed < 1 && math.IsNaN(course):
		r.hasVelocity = true
	case speed <= 3*maxSpeed && math.Abs(course) <= 360:
		r.hasVelocity, r.fix.Velocity = true, geo.Polar(speed, (90-course)*math.Pi/180)
	}
}

// placeholder reports whether p is the 0,0 that receivers fill in for want of a
// position. It is a place only if enough satellites vouch for it.
func placeholder(p geo.Point, satellites int) bool { return p == geo.Point{} && satellites < 3 }

// A flaw is a mistake of the program that wrote a report. No view of the sky mends it.
type flaw struct{ cause, remedy string }

const wantNMEA = "set the receiver or app to standard NMEA 0183"

var (
	decimalCommas = flaw{"their numbers have decimal commas", "set the app or phone to a language with decimal points, such as English"}
	plainDegrees  = flaw{"their positions are in degrees, where NMEA has degrees and minutes (ddmm.mm)", wantNMEA}
	badPosition   = flaw{"their positions are not ddmm.mm,N,dddmm.mm,E", wantNMEA}
	badFields     = flaw{"their fields are out of place", wantNMEA}
	badChecksums  = flaw{"their checksums are wrong or missing", "turn checksums on in the receiver or app, and check the cable"}
	badTPV        = flaw{"its TPV reports are not JSON with lat and lon in degrees", "see what gpspipe -w prints, and run gpsd with LC_ALL=C"}
)

func (f flaw) from(receiver string) fault {
	return fault{unreadable, "cannot read the sentences from " + receiver + ": " + f.cause, f.remedy}
}
