package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"tagway/cmd/tagway/internal/top"
	"tagway/internal/live"
)

func init() {
	var (
		asJSON, asCSV bool
		interval      time.Duration
		count, lines  int
	)
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch the busiest links, entries and drops, or log links' rates",
		Example: `  sudo tagway top
  sudo tagway top --csv --interval 0.5s --count 120 > rates.csv`,
		Args:    arguments(0, 0),
		GroupID: groupSwitches,
		RunE: func(cmd *cobra.Command, _ []string) error {
			printer := top.Screen(os.Stdout, client, lines)
			switch {
			case lines < 1 || lines > live.MaxRows:
				return fmt.Errorf("--lines %d: give 1 to %d", lines, live.MaxRows)
			case asJSON && asCSV:
				return errors.New("give --json or --csv, not both")
			case asJSON:
				printer = top.JSON(os.Stdout)
			case asCSV:
				printer = top.CSV(os.Stdout)
			}
			ctx, stop := untilSignal(cmd)
			defer stop()
			return top.Run(ctx, client, interval, count, printer)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&asJSON, "json", false, "log every link's rates, as a line of JSON for each report")
	flags.BoolVar(&asCSV, "csv", false, "log every link's rates, as a row for each direction")
	flags.DurationVar(&interval, "interval", time.Second, "the `TIME` between reports")
	flags.IntVar(&count, "count", 0, "stop after `N` reports")
	flags.IntVar(&lines, "lines", 10, "list at most `N` links, entries and drops")
	root.AddCommand(cmd)
}
