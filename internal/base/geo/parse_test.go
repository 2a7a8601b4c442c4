package geo

import (
	"strings"
	"testing"
)

func TestParseAsPeoplePaste(t *testing.T) {
	for want, texts := range map[Point][]string{
		{465200000, 65700000}: {
			"46.52,6.57", "46.52, 6.57", " 46.52 6.57\r\n", "46.52\t6.57", "46.52;6.57", "46.52 / 6.57", "46.52,\u00a06.57",
			"(46.52, 6.57)", "[46.52, 6.57]", `"46.52, 6.57"`, "+46.52 +006.57", "46.52°, 6.57°", "46.52° N, 6.57° E",
			"46,52; 6,57", "46,52 6,57", "46,52, 6,57", "46,52°N 6,57°E", "46.52N6.57E", "N46.52 E6.57", "n 46.52, e 6.57",
			`46°31'12"N 6°34'12"E`, `46°31'12"N, 6°34'12"E`, "46°31′12″N 6°34′12″E", "46º 31’ 12” N 6º 34’ 12” E",
			"46°31'12''N 6°34'12''E", `46°31'12.0"N 6°34'12.0"E`, `46°31'12" 6°34'12"`, "46°31'12N 6°34'12E",
			"N 46° 31.200 E 006° 34.200", "46°31.2'N 6°34.2'E", "46 31 12 N 6 34 12 E", "46:31:12N 6:34:12E", "46 31.2, 6 34.2",
			"6.57E 46.52N", "46.52 North, 6.57 East", `46 deg 31' 12.00" N, 6 deg 34' 12.00" E`, "46.52,N,6.57,E",
			"geo:46.52,6.57", "geo:46.52,6.57,400;u=10", "lat=46.52 lon=6.57", "Longitude: 6.57, Latitude: 46.52",
			`{"lat": 46.52, "lng": 6.57}`,
		},
		{-338500000, -705000000}: {"-33.85,-70.5", "−33.85, −70.5", "-33.85 -70.5", "33°51'S 70°30'W", "-33°51' -70°30'", "S33.85 W70.5", "-33,85 -70,5"},
		{-5000000, -2500000}:     {"-0°30' -0°15'", "-.5,-.25"},
		{460000000, 70000000}:    {"46,7", "46, 7", "46 7", "46N 7E", "46°N,7°E"},
		{465000000, 70000000}:    {"46.5,7", "46°30'N 7°E"},
		{900000000, -1800000000}: {"90,-180"},
		{}:                       {"0,0"},
	} {
		for _, text := range texts {
			if got, err := Parse(text); err != nil || got != want {
				t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestParseNamesTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":                            "empty",
		"46.52":                       "only one",
		`46°31'12"N`:                  "only one",
		"46,52,6,57":                  "commas serve both",
		"46,5197":                     "decimal comma",
		"46.52, 6.57, 400":            "three numbers",
		"46,52,7":                     "three numbers",
		"46 31 12":                    "three numbers",
		"151.2, -33.85":               "swapped",
		"46.52, 186.57":               "longitude 186.57",
		"4631.2000,N,00634.2000,E":    "NMEA",
		"2538000, 1152000":            "grid",
		"46.52N 6.57N":                "E or W",
		"-46.52S 6.57E":               "minus sign and S",
		"46.52N 6.57O":                "east in some languages",
		`46°61'12"N 6°34'12"E`:        "below 60",
		"46.5°31'N 6°34'E":            "not two angles",
		"Lausanne":                    "not two angles",
		"NaN,NaN":                     "not two angles",
		"https://example.com/@46,6,9": "link",
	} {
		if p, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("Parse(%q) = %v, %v; want an error with %q", text, p, err, cause)
		}
	}
}

func TestUnmarshalTextKeepsTheValueOnError(t *testing.T) {
	var p Point
	if err := p.UnmarshalText([]byte("1,2")); err != nil {
		t.Fatal(err)
	}
	if err := p.UnmarshalText([]byte("x")); err == nil || p != (Point{1e7, 2e7}) {
		t.Errorf("got %v, %v", p, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"46.52, 6.57", `46°31'12"N 6°34'12"E`, "46,52;6,57", "geo:1,2;u=3", "lat=1 lon=2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse(p.String()); !p.Valid() || err != nil || Distance(p, again) > 0.1 {
			t.Errorf("%q gave %v, and that gave %v, %v", text, p, again, err)
		}
	})
}
