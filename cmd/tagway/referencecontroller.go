package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"tagway/internal/controller"
	"tagway/internal/ovs/launch"
)

func init() {
	var (
		learner controller.Learner
		idle    string
	)
	cmd := &cobra.Command{
		Use:   "reference-controller [OPTION]... ptcp:[PORT]...",
		Short: "What `controller` is inside tagway exec",
		Args:  arguments(1, many),
		RunE: func(cmd *cobra.Command, targets []string) error {
			if idle != "permanent" {
				seconds, err := strconv.ParseUint(idle, 10, 16)
				if err != nil {
					return fmt.Errorf("--max-idle %s: give up to 65535 seconds, or permanent", idle)
				}
				learner.IdleTimeout = uint16(seconds)
			}
			ctx, stop := untilSignal(cmd)
			defer stop()
			return launch.ReferenceController(ctx, &learner, targets)
		},
	}
	f := cmd.Flags()
	f.BoolVarP(&learner.Hub, "hub", "H", false, "flood everything")
	f.BoolVarP(&learner.NoEntries, "noflow", "n", false, "add no entries")
	f.BoolVarP(&learner.ByMAC, "wildcards", "w", false, "match only the input port and the MAC addresses")
	f.StringVar(&idle, "max-idle", fmt.Sprint(int(controller.LearningIdle/time.Second)), "the entries' idle timeout, in `seconds` or permanent")
	f.StringP("protocols", "O", "", "accepted, with no effect: it speaks each switch's version")
	ignoreOptions(cmd)
	standIn("controller", cmd)
}
