// Package ratelog keeps a flood of log records from filling a disk or hiding the rest.
package ratelog

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Each place in the code may log burst records in a window. The rest are
// counted, and the count is logged when the window ends.
const (
	burst  = 50
	window = 10 * time.Second
)

type handler struct {
	slog.Handler
	*limiter
}

type limiter struct {
	base  slog.Handler
	mu    sync.Mutex
	sites map[uintptr]int // records in the window, by their place in the code
}

// New returns a handler that passes records on to next, at a bounded rate.
func New(next slog.Handler) slog.Handler {
	return handler{next, &limiter{base: next, sites: map[uintptr]int{}}}
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.limiter}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.limiter}
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	h.mu.Lock()
	h.sites[r.PC]++
	n := h.sites[r.PC]
	h.mu.Unlock()
	if n == 1 {
		site, level, message := r.PC, r.Level, r.Message
		time.AfterFunc(window, func() { h.endWindow(site, level, message) })
	}
	if n > burst {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

func (l *limiter) endWindow(site uintptr, level slog.Level, message string) {
	l.mu.Lock()
	n := l.sites[site]
	delete(l.sites, site)
	l.mu.Unlock()
	if n > burst {
		slog.New(l.base).Log(context.Background(), level, "records left out", "like", message, "count", n-burst)
	}
}
