package main

import (
	"errors"
	"os"
	"os/exec"
	"syscall"

	"github.com/spf13/cobra"

	"tagway/internal/lab"
)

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
