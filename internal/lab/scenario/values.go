package scenario

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/geo"
)

// A Duration is written as "1m30s", or as a number of seconds.
type Duration struct{ time.Duration }

// UnmarshalText reads either form.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	s := strings.Join(strings.Fields(string(text)), "")
	if seconds, err := strconv.ParseFloat(s, 64); err == nil && math.Abs(seconds) < 1e9 {
		d.Duration = time.Duration(math.Round(seconds * float64(time.Second)))
		return nil
	}
	if d.Duration, err = time.ParseDuration(s); err != nil {
		return fmt.Errorf(`%q is not a duration such as "90s", "250ms" or "1h30m"`, text)
	}
	return nil
}

// A Share is a part of a group, from 0 to 1. It is written as 0.2, "20%", true or false.
type Share struct{ Part float64 }

// UnmarshalText reads any of the forms.
func (s *Share) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	part, err := strconv.ParseFloat(strings.TrimSpace(strings.NewReplacer("true", "1", "false", "0").Replace(number)), 64)
	if percent {
		part /= 100
	}
	if err != nil || !(0 <= part && part <= 1) {
		return fmt.Errorf(`%q is not a share such as 0.2, "20%%" or true`, text)
	}
	s.Part = part
	return nil
}

// An Origin is where on Earth x = 0, y = 0 lies.
type Origin struct {
	geo.Point
	given bool
}

// UnmarshalText reads a position.
func (o *Origin) UnmarshalText(text []byte) (err error) {
	o.Point, err = geo.Parse(string(text))
	o.given = true
	return err
}

// A Prefix is a network that a gateway announces.
type Prefix struct{ netip.Prefix }

// UnmarshalText reads a network.
func (p *Prefix) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(strings.TrimSpace(string(text)))
	if err != nil {
		return fmt.Errorf(`%q is not a network such as "192.168.1.0/24"`, text)
	}
	p.Prefix = prefix.Masked()
	return nil
}
