package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() {
	root.AddCommand(&cobra.Command{
		Use: "man", Short: "Print the manual page", Example: "  tagway man | man -l -", Args: arguments(0, 0),
		Run: func(cmd *cobra.Command, _ []string) { writeManual(cmd.OutOrStdout()) },
	})
}

// roff keeps text from being read as requests or escapes.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "\n", "\n\\&").Replace(text)
}

// writeManual makes tagway(8) from the commands' own help, so that the two cannot differ.
func writeManual(w io.Writer) {
	fmt.Fprintf(w, ".TH TAGWAY 8 \"\" \"tagway %s\"\n.SH NAME\ntagway \\- %s\n", version, root.Short)
	fmt.Fprint(w, ".SH SYNOPSIS\n.B tagway\n.I command\n[flags]\n.SH OPTIONS\n")
	writeFlags(w, root.PersistentFlags())
	fmt.Fprint(w, ".SH COMMANDS\n")
	writeCommands(w, root)
	fmt.Fprint(w, `.SH ENVIRONMENT
.TP
.B TAGWAY_RUNDIR
The folder of the daemon's sockets (default /run/tagway).
.TP
.B TAGWAY_FAST_PATH
The default of \-\-fast\-path: auto, on or off.
.TP
.B OVS_RUNDIR
Where ovs\-ofctl looks for a switch (default /var/run/openvswitch).
.SH SEE ALSO
.BR mn (1),
.BR ovs\-ofctl (8),
and the pages in share/doc/tagway.
`)
}

func writeCommands(w io.Writer, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		fmt.Fprintf(w, ".SS %s\n%s.\n", roff(cmd.UseLine()), roff(cmd.Short))
		if cmd.Long != "" {
			fmt.Fprintf(w, ".PP\n%s\n", roff(cmd.Long))
		}
		writeFlags(w, cmd.LocalFlags())
		if cmd.Example != "" {
			fmt.Fprintf(w, ".PP\n.nf\n%s\n.fi\n", roff(cmd.Example))
		}
		if cmd.Name() != "completion" {
			writeCommands(w, cmd)
		}
	}
}

func writeFlags(w io.Writer, flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Hidden || f.Name == "help" {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		if d := f.DefValue; d != "" && d != "0" && d != "0s" && d != "false" && d != "[]" {
			usage += " (default " + d + ")"
		}
		fmt.Fprintf(w, ".TP\n\\fB%s\\fR %s\n%s\n", roff("--"+f.Name), roff(value), roff(usage))
	})
}
