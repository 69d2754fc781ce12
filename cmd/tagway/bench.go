package main

import (
	"os"

	"github.com/spf13/cobra"

	"tagway/bench"
)

func init() {
	var o bench.Options
	parent := &cobra.Command{
		Use:   "bench",
		Short: "Measure the switch, and repeat the papers' experiments",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	root.AddCommand(parent)

	micro := benchCommand(parent, &o, &cobra.Command{
		Use:   "micro",
		Short: "Time the parser and the pipeline in memory, with no privilege",
		Example: `  tagway bench micro
  tagway bench micro --only 'scheme/.*/core|entries=40000'
  tagway bench micro --flows mine.flows --pcap mine.pcap`,
	})
	micro.Flags().StringVar(&o.Flows, "flows", "", "measure the entries in this `FILE`, on the frames of --pcap")
	micro.Flags().StringVar(&o.Pcap, "pcap", "", "the capture `FILE` for --flows")
	micro.Flags().Uint32Var(&o.InPort, "in-port", 1, "the port by which the capture comes in")
}

// benchCommand gives a benchmark's command the flags that all have, and its action.
func benchCommand(parent *cobra.Command, o *bench.Options, cmd *cobra.Command) *cobra.Command {
	parent.AddCommand(cmd)
	flags := cmd.Flags()
	asJSON := flags.Bool("json", false, "print JSON with every sample, which the report reads")
	asCSV := flags.Bool("csv", false, "print CSV, with a line for each figure")
	quiet := flags.BoolP("quiet", "q", false, "show no progress")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	flags.StringVar(&o.Only, "only", "", "run only the cases that match this `REGEXP`, by the names that progress shows")
	flags.IntVar(&o.Repeats, "repeats", 0, "how many samples to take of each figure")
	flags.DurationVar(&o.Duration, "duration", 0, "how long one sample takes, such as 2s")
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asJSON {
			o.Format = "json"
		} else if *asCSV {
			o.Format = "csv"
		}
		if !*quiet {
			o.Progress = os.Stderr
		}
		return bench.Run(cmd.OutOrStdout(), cmd.Name(), *o)
	}
	return cmd
}
