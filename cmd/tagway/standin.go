package main

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// standIn adds a hidden command, which is what runs when this binary is called by the program's name.
func standIn(program string, cmd *cobra.Command) {
	cmd.Hidden, cmd.Annotations = true, map[string]string{quiet: "yes"}
	root.AddCommand(cmd)
	if filepath.Base(os.Args[0]) == program {
		root.SetArgs(append([]string{cmd.Name()}, os.Args[1:]...))
	}
}

// ignoreOptions accepts the reference programs' -v and --verbose[=MODULE], and other options that take no value.
func ignoreOptions(cmd *cobra.Command, others ...string) {
	cmd.Flags().StringP("verbose", "v", "", "accepted, with no effect: see --log-level")
	cmd.Flags().Lookup("verbose").NoOptDefVal = "all"
	for _, name := range others {
		cmd.Flags().Bool(name, false, "accepted, with no effect")
	}
}
