package daemon

import (
	"context"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"terminode/config"
)

// Each message is logged so many times at once, and then once in a while.
const (
	logBurst = 10
	logEvery = 10 * time.Second
)

func newLogger(out io.Writer, format config.LogFormat, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	var handler slog.Handler = slog.NewJSONHandler(out, options)
	if format == config.LogText {
		if os.Getenv("JOURNAL_STREAM") != "" && os.Getenv("NOTIFY_SOCKET") != "" { // the journal adds the time
			options.ReplaceAttr = func(_ []string, a slog.Attr) slog.Attr {
				if a.Key == slog.TimeKey {
					return slog.Attr{}
				}
				return a
			}
		}
		handler = slog.NewTextHandler(out, options)
	}
	return slog.New(&limitedHandler{Handler: handler, quotas: map[string]*quota{}})
}

// A limitedHandler bounds the rate of each message. Messages are constants,
// with all that varies in attributes, so its table is bounded too.
type limitedHandler struct {
	slog.Handler
	mu     sync.Mutex
	quotas map[string]*quota
}

type quota struct {
	*rate.Limiter
	suppressed int
}

func (h *limitedHandler) Handle(ctx context.Context, r slog.Record) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	q := h.quotas[r.Message]
	if q == nil {
		q = &quota{Limiter: rate.NewLimiter(rate.Every(logEvery), logBurst)}
		h.quotas[r.Message] = q
	}
	if !q.AllowN(r.Time, 1) {
		q.suppressed++
		return nil
	}
	if q.suppressed > 0 {
		r.AddAttrs(slog.Int("suppressed", q.suppressed))
		q.suppressed = 0
	}
	return h.Handler.Handle(ctx, r)
}
