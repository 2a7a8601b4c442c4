package gps

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
)

// Replay reads a receiver's NMEA output and writes "time,lat,lon" and a row for
// each epoch with a fix. It shows what the receiver said, jumps included.
func Replay(r io.Reader, w io.Writer) error {
	out := bufio.NewWriter(w)
	var last report // the latest fix of the epoch that is not yet written
	flush := func() {
		if last.valid {
			lat, lon := last.fix.Point.Degrees()
			fmt.Fprintf(out, "%s,%.7f,%.7f\n", time.Time{}.Add(last.epoch).Format("15:04:05.000"), lat, lon)
		}
	}
	var sentences int
	found := func(sentence []byte) {
		if sentences++; sentences == 1 {
			fmt.Fprintln(out, "time,lat,lon")
		}
		if r, _ := parseSentence(sentence); r.valid && r.epoch != noEpoch {
			if r.epoch != last.epoch {
				flush()
			}
			last = r
		}
	}
	var s splitter
	in := bufio.NewReader(r)
	mark, err := in.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	utf16 := string(mark) == "\xff\xfe" || string(mark) == "\xfe\xff" // as PowerShell saves
	for buf := make([]byte, 4096); ; {
		n, err := in.Read(buf)
		data := buf[:n]
		if utf16 {
			data = bytes.ReplaceAll(data, []byte{0}, nil)
		}
		s.feed(data, found)
		if err == nil {
			err = out.Flush() // a live receiver never ends
		}
		if err == nil {
			continue
		}
		flush()
		switch {
		case !errors.Is(err, io.EOF):
			return errors.Join(err, out.Flush())
		case sentences == 0:
			return errors.New("no NMEA sentence has a good checksum; record the receiver's raw output, at its own baud rate")
		}
		return out.Flush()
	}
}
