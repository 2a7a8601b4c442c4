package command

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"terminode/internal/lab/figures"
)

const (
	stepsPerRun     = 1000
	progressRefresh = 200 * time.Millisecond
)

// A progress draws one bar for all the runs of a study, on a terminal only.
type progress struct{ bar *progressbar.ProgressBar }

func newProgress(w io.Writer, runs int) progress {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return progress{}
	}
	return progress{progressbar.NewOptions(runs*stepsPerRun,
		progressbar.OptionSetWriter(w), progressbar.OptionThrottle(progressRefresh), progressbar.OptionClearOnFinish())}
}

// follow moves the bar on with a run, until the function that it returns is called.
func (p progress) follow(t *figures.Tally) (done func()) {
	if p.bar == nil {
		return func() {}
	}
	var following sync.WaitGroup
	ended := make(chan struct{})
	following.Go(func() {
		for shown := 0; shown < stepsPerRun; {
			reached := stepsPerRun
			select {
			case <-ended:
			case <-time.After(progressRefresh):
				reached = int(t.Progress() * (stepsPerRun - 1))
			}
			_ = p.bar.Add(reached - shown) // a bar that cannot be drawn stops nothing
			shown = reached
		}
	})
	return func() {
		close(ended)
		following.Wait()
	}
}

func (p progress) close() {
	if p.bar != nil {
		_ = p.bar.Finish() // as in follow
	}
}
