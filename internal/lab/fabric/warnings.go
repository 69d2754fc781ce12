package fabric

import (
	"context"
	"log/slog"
)

// warnings passes on what a user must know, such as a limit that a controller has
// met, and keeps the news of each switch and link from the command's output.
type warnings struct{ slog.Handler }

func (w warnings) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level) || w.Handler.Enabled(ctx, slog.LevelDebug)
}
