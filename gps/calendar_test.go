package gps

import (
	"log/slog"
	"testing"
	"time"
)

func TestAFixHasTheReceiversDateIfThatCanBeTrue(t *testing.T) {
	rmc := func(clock, status, date string) string {
		return sentence("GPRMC," + clock + "," + status + ",4631.2000,N,00634.2000,E,0.0,," + date + ",,,A")
	}
	for name, c := range map[string]struct{ nmea, want string }{
		"RMC":                  {rmc("120000.50", "A", "150627"), "2027-06-15T12:00:00.5Z"},
		"GGA after midnight":   {rmc("235959.00", "A", "311227") + northOf(0, 0), "2028-01-01T00:00:00Z"},
		"ZDA":                  {sentence("GPZDA,000001.00,15,06,2027,00,00") + northOf(2, 0), "2027-06-15T00:00:02Z"},
		"GGA alone":            {northOf(0, 0), ""},
		"GGA of another clock": {rmc("120000.00", "A", "150627") + northOf(0, 0), ""},
		"a date without a fix": {rmc("000000.00", "V", "150627") + northOf(1, 0), ""},
		"1024 weeks early":     {rmc("120000.00", "A", "301007"), ""},
		"in 1999":              {rmc("120000.00", "A", "070499"), ""},
		"no such day":          {rmc("120000.00", "A", "310227"), ""},
	} {
		var last Update
		m := newMonitor(slog.New(slog.DiscardHandler), func(u Update) { last = u })
		new(splitter).feed([]byte(c.nmea), func(sentence []byte) {
			r, _ := parseSentence(sentence)
			m.hear("receiver", 0, r)
		})
		m.stop()
		want, _ := time.Parse(time.RFC3339, c.want)
		if !last.HasFix() || !last.UTC.Equal(want) {
			t.Errorf("%s gives %+v", name, last)
		}
	}
}

func TestADateIsJudgedWithoutAClockToo(t *testing.T) {
	for text, trusted := range map[string]bool{"2027-06-15T12:00:00.000Z": true, "2047-01-29T12:00:00.000Z": false} {
		var c calendar
		unset, r := time.Unix(0, 0), (&gpsdMessage{Time: text}).report()
		c.note(unset, r)
		want, _ := time.Parse(time.RFC3339, text)
		if got := c.date(unset, r.epoch); got.Equal(want) != trusted || got.IsZero() == trusted {
			t.Errorf("%s gives %v", text, got)
		}
	}
}
