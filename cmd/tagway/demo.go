package main

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"tagway/cmd/tagway/internal/demo"
	"tagway/internal/controller/scheme"
	"tagway/internal/lab"
	"tagway/internal/lab/topo"
)

func init() {
	var schemeName, spec, page string
	var speeds bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Build a small network, send traffic through it, and clean up",
		Long: `Build a network in namespaces of its own, ping between its hosts, measure TCP,
and show one packet's header on each link. It needs neither Mininet nor Open vSwitch,
nor root where user namespaces are allowed, and it leaves nothing behind.

With no flags, three learning switches stand in a row. With --scheme the built-in
controller runs a k=4 fat-tree. A topology with loops gets pathls unless told otherwise.`,
		Example: `  tagway demo
  tagway demo --scheme tf --ui
  tagway demo --scheme encpath-mac --topo linear,12
  tagway demo --scheme multipath --topo Abilene.gml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			run := func(url string) error {
				d, err := demo.New(schemeName, spec) // only here, as a pipe can be read once
				if err == nil && speeds {
					err = d.UseSpeeds()
				}
				if err != nil {
					return err
				}
				d.StayFor(url)
				return d.Run(cmd.OutOrStdout())
			}
			if page != "" {
				return inSealWithUI(cmd, page, run, topo.File(spec))
			}
			return inSeal(cmd, func() error { return run("") }, topo.File(spec))
		},
	}
	cmd.Flags().StringVar(&schemeName, "scheme", "", "the `SCHEME`: "+strings.Join(scheme.Names, ", "))
	cmd.Flags().StringVar(&spec, "topo", "", "the `TOPOLOGY`: "+topo.Usage)
	cmd.Flags().BoolVar(&speeds, "speeds", false, "shape the links to the speeds that the topology's file gives")
	bindUI(cmd, &page, "go on with some traffic until Ctrl-C, and serve a live page")
	_ = cmd.RegisterFlagCompletionFunc("scheme", cobra.FixedCompletions(scheme.Names, cobra.ShellCompDirectiveNoFileComp))
	root.AddCommand(cmd)
}

const interrupted = exitStatus(128 + syscall.SIGINT)

// inSeal runs the whole command again in namespaces of its own, where it calls
// work. The files in keep stay visible there.
func inSeal(cmd *cobra.Command, work func() error, keep ...string) error {
	if isRunAgain() {
		return work()
	}
	return runAgain(cmd, nil, keep)
}

// again marks the second run. Being in some seal is not enough: it may have a network already.
const again = "TAGWAY_RUN_AGAIN"

func isRunAgain() bool { return lab.Sealed() && os.Getenv(again) != "" }

func runAgain(cmd *cobra.Command, inherited []*os.File, keep []string) error {
	ctx, stop := untilSignal(cmd)
	defer stop()
	self := lab.Self(os.Args[1:]...)
	self.Env, self.Stdin, self.Stdout, self.Stderr = append(os.Environ(), again+"=1"), os.Stdin, os.Stdout, os.Stderr
	self.ExtraFiles = inherited
	err := lab.RunSealed(ctx, self, keep...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
		return exitStatus(exit.ExitCode()) // it has said why
	} else if ctx.Err() != nil {
		return interrupted
	}
	return err
}
