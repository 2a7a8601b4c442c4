package bench

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
)

type run struct {
	key
	Figures map[scenario.Figure]float64 `json:"figures"`
	Drops   figures.Count               `json:"drops,omitempty"`
	Medium  figures.Count               `json:"medium,omitempty"`
}

func (r run) spoiled() string { return live.Spoiled(r.Daemon, r.Medium) }

// Results are the runs made so far.
type Results struct {
	runs map[key]run
	file *os.File
}

// OpenResults returns results that are kept in a file, one JSON object a line,
// so that a bench can go on where it stopped. With no path they are not kept.
func OpenResults(path string) (*Results, error) {
	r := &Results{runs: map[key]run{}}
	if path == "" {
		return r, nil
	}
	var err error
	if r.file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644); err != nil {
		return nil, err
	}
	for lines := json.NewDecoder(r.file); ; {
		var kept run
		switch err := lines.Decode(&kept); {
		case errors.Is(err, io.EOF):
			return r, nil
		case err != nil || kept.Row == "":
			r.file.Close()
			return nil, fmt.Errorf("%s holds something other than a bench's results; name a new file", path)
		}
		r.runs[kept.key] = kept
	}
}

func (r *Results) add(made run) error {
	r.runs[made.key] = made
	if r.file == nil {
		return nil
	}
	return json.NewEncoder(r.file).Encode(made)
}

// Close closes the file.
func (r *Results) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}
