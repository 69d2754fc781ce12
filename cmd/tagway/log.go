package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"tagway/internal/system/ratelog"
)

// logLevel can change while a daemon runs, by ovs-appctl vlog/set.
var logLevel slog.LevelVar

// init makes slog's default logger follow the two flags that every command has.
func init() {
	flags := root.PersistentFlags()
	level := flags.String("log-level", "info", "the least that is logged: debug, info, warn or error")
	format := flags.String("log-format", "text", "text or json")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		var least slog.Level
		if least.UnmarshalText([]byte(*level)) != nil {
			return fmt.Errorf("unknown log level %q: use debug, info, warn or error", *level)
		}
		if cmd.Annotations[quiet] != "" && !cmd.Flags().Changed("log-level") {
			least = slog.LevelWarn
		}
		logLevel.Set(least)
		options := &slog.HandlerOptions{Level: &logLevel}
		switch *format {
		case "text":
			slog.SetDefault(slog.New(ratelog.New(slog.NewTextHandler(os.Stderr, options))))
		case "json":
			slog.SetDefault(slog.New(ratelog.New(slog.NewJSONHandler(os.Stderr, options))))
		default:
			return fmt.Errorf("unknown log format %q: use text or json", *format)
		}
		return nil
	}
}

// quiet annotates a command that shares its terminal, and so logs only warnings unless asked.
const quiet = "quiet"
