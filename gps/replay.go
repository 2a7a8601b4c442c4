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
// each epoch with a fix. It shows what the receiver said, jumps included. The
// error says why, if the positions are in a form that cannot be read.
func Replay(r io.Reader, w io.Writer) error {
	out := bufio.NewWriter(w)
	var last report // the latest fix of the epoch that is not yet written
	flush := func() {
		if last.valid {
			lat, lon := last.fix.Point.Degrees()
			fmt.Fprintf(out, "%s,%.7f,%.7f\n", time.Time{}.Add(last.epoch).Format("15:04:05.000"), lat, lon)
		}
	}
	t := tally{flaws: map[flaw]int{}}
	found := func(sentence []byte) {
		r, _ := parseSentence(sentence)
		if t.add(r); t.sentences == 1 {
			fmt.Fprintln(out, "time,lat,lon")
		}
		if r.valid && r.epoch != noEpoch {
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
		if errors.Is(err, io.EOF) {
			err = t.verdict()
		}
		return errors.Join(err, out.Flush())
	}
}

// A tally tells a recording without a fix from one that cannot be read.
type tally struct {
	sentences, fixes int
	flaws            map[flaw]int
	commonest        flaw
}

func (t *tally) add(r report) {
	if t.sentences++; r.valid {
		t.fixes++
	}
	if r.flaw == (flaw{}) {
		return
	}
	if t.flaws[r.flaw]++; t.flaws[r.flaw] > t.flaws[t.commonest] {
		t.commonest = r.flaw
	}
}

func (t *tally) verdict() error {
	switch n := t.flaws[t.commonest]; {
	case t.sentences == 0:
		return errors.New("no NMEA sentence has a good checksum; record the receiver's raw output, at its own baud rate")
	// Noise passes the checksum now and then, but it does not write numbers in another form.
	case n > max(1, t.fixes) || t.commonest == decimalCommas || t.commonest == plainDegrees:
		return fmt.Errorf("cannot read %d of the sentences: %s; %s", n, t.commonest.cause, t.commonest.remedy)
	}
	return nil
}
