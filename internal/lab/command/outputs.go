package command

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"terminode/internal/lab/report"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
)

// outputs are the files that a study writes.
type outputs struct {
	report    string
	plotFlags []string
	plots     []plotFile
}

type plotFile struct {
	figure       scenario.Figure
	path, format string
}

func (o *outputs) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.report, "report", "", "write an HTML `FILE` with plots, and the first run as a film")
	cmd.Flags().StringArrayVar(&o.plotFlags, "plot", nil, "plot `FIGURE=FILE` (.svg, .png or .pdf) against the first --sweep")
}

// prepare finds the mistakes that would otherwise show only after the last run.
func (o *outputs) prepare(s *sweep.Sweep) error {
	for _, text := range o.plotFlags {
		name, path, _ := strings.Cut(text, "=")
		format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
		if !slices.Contains([]string{"svg", "png", "pdf"}, format) {
			return fmt.Errorf("--plot %s: give a figure and an .svg, .png or .pdf file, such as delivery=delivery.svg", text)
		}
		if len(s.Axes) == 0 {
			return errors.New("--plot needs a --sweep for its x axis; --report plots a single run")
		}
		figure, err := parseFigures([]string{name})
		if err == nil {
			err = checkWritable(path)
		}
		if err != nil {
			return fmt.Errorf("--plot: %w", err)
		}
		o.plots = append(o.plots, plotFile{figure[0], path, format})
	}
	if o.report == "" {
		return nil
	}
	if ext := strings.ToLower(filepath.Ext(o.report)); ext == ".toml" || ext == ".json" {
		return fmt.Errorf("--report %s would overwrite a scenario; name an .html file", o.report)
	}
	s.KeepJourneys = true
	return checkWritable(o.report)
}

// checkWritable leaves the file as it was, or absent.
func checkWritable(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		if file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644); err == nil {
			defer os.Remove(path)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return file.Close()
}

func (o *outputs) write(s *sweep.Sweep) error {
	if o.report != "" {
		var page bytes.Buffer
		if err := report.Write(&page, s); err != nil {
			return err
		}
		if err := os.WriteFile(o.report, page.Bytes(), 0o644); err != nil {
			return err
		}
	}
	for _, p := range o.plots {
		chart := report.SweepChart(s, p.figure)
		if len(chart.Series) == 0 {
			return fmt.Errorf("no run measured %s, so %s is not written", p.figure, p.path)
		}
		image, err := chart.Render(p.format)
		if err != nil {
			return err
		}
		if err := os.WriteFile(p.path, image, 0o644); err != nil {
			return err
		}
	}
	return nil
}
