package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tagway/internal/ovs/appctl"
	"tagway/internal/ovs/launch"
)

func init() {
	cmd := manage(groupSwitches, &cobra.Command{
		Use:   "appctl COMMAND [ARGUMENT]...",
		Short: "Run a command of ovs-appctl, without Open vSwitch",
		Long:  "Run a command of ovs-appctl, and print what that would. `tagway appctl list-commands` lists them.",
		Example: `  tagway appctl fdb/show s1
  tagway appctl stp/show
  tagway appctl ofproto/trace s1 in_port=1,tcp,tcp_dst=22 -generate`,
		Args: arguments(1, many),
		RunE: func(_ *cobra.Command, args []string) error { return callAppctl(args[0], args[1:]) },
	})
	cmd.Flags().SetInterspersed(false)

	// The real one talks to Open vSwitch's kernel module, and to no daemon.
	standIn("ovs-dpctl", &cobra.Command{
		Use: "dpctl [OPTION]... COMMAND [ARGUMENT]...", Short: "What `ovs-dpctl` is inside tagway exec",
		DisableFlagParsing: true,
		RunE: func(_ *cobra.Command, args []string) error {
			i := slices.IndexFunc(args, func(arg string) bool { return !strings.HasPrefix(arg, "-") })
			if i < 0 {
				return errors.New("ovs-dpctl needs a command: `tagway appctl list-commands` has them, each after dpctl/")
			}
			client.Dir = cmp.Or(os.Getenv("TAGWAY_RUNDIR"), launch.SystemRunDir) // sudo drops the one, and exec covers the other
			return callAppctl("dpctl/"+args[i], slices.Concat(args[:i], args[i+1:]))
		},
	})
}

func callAppctl(name string, args []string) error {
	out, err := appctl.Call(client, name, args...)
	fmt.Print(out)
	return err
}
