package gps

import "time"

const day = 24 * time.Hour

// Receivers get the date wrong by multiples of 1024 weeks, or 19.6 years. So one is
// trusted only from earliestDate until trustedYears after that, or after this machine's clock.
var earliestDate = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

const trustedYears = 10

// A calendar gives a date to the epochs of sentences that have none.
type calendar struct {
	utc time.Time // the receiver's latest date and time; zero if that cannot be true
	at  time.Time // when it came
}

// note takes the date of a report, if it has one.
func (c *calendar) note(now time.Time, r report) {
	if r.date.IsZero() || r.epoch == noEpoch {
		return
	}
	c.utc, c.at = r.date.Add(r.epoch), now
	horizon := earliestDate
	if now.After(horizon) {
		horizon = now
	}
	if c.utc.Before(earliestDate) || c.utc.After(horizon.AddDate(trustedYears, 0, 0)) {
		c.utc = time.Time{}
	}
}

// date returns the instant of an epoch, or zero if it does not follow on from the latest date.
func (c *calendar) date(now time.Time, epoch time.Duration) time.Time {
	if c.utc.IsZero() || epoch == noEpoch {
		return time.Time{}
	}
	expected := c.utc.Add(now.Sub(c.at))
	utc := expected.Add(-epoch).Round(day).Add(epoch)
	if utc.Sub(expected).Abs() > 2*maxBatch {
		return time.Time{}
	}
	return utc
}

// dateOf reads ddmmyyyy, or returns zero.
func dateOf(text string) time.Time {
	date, _ := time.Parse("02012006", text)
	return date
}
