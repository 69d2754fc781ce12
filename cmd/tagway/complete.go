package main

import (
	"strings"

	"github.com/spf13/cobra"
)

// completeAs completes each argument as the word in its place in the command's form says.
func completeAs(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	words := strings.Fields(cmd.Use)[1:]
	word := words[min(len(args), len(words)-1)]
	if len(args) >= len(words) && !strings.HasSuffix(word, "...") {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	var choices []string
	switch word = strings.Trim(word, "[]."); word {
	case "FILE":
		return nil, cobra.ShellCompDirectiveDefault
	case "SWITCH":
		switches, _ := client.Show()
		for _, s := range switches {
			choices = append(choices, s.Name)
		}
	case "PORT":
		switches, _ := client.Show(args[0])
		for _, s := range switches {
			for _, p := range s.Ports {
				choices = append(choices, p.Name)
			}
		}
	default:
		if strings.Contains(word, "|") {
			choices = strings.Split(word, "|")
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}
