package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"tagway/internal/lab/topo"
)

func init() {
	root.AddCommand(&cobra.Command{
		Use:    "topology SPEC",
		Short:  "Print a topology as JSON, for the Mininet plug-in",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := topo.Parse(args[0])
			if err != nil {
				return err
			}
			return json.NewEncoder(cmd.OutOrStdout()).Encode(t)
		},
	})
}
