package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"tagway/internal/daemon"
	"tagway/internal/ovs/appctl"
	"tagway/internal/ovs/ovsdb"
)

// statusTaken tells the Mininet plug-in that another daemon has the run directory.
const statusTaken = 2

func init() {
	var serving daemonFlags
	serve := &cobra.Command{
		Use:   "daemon",
		Short: "Host switches, in the foreground",
		Long: `Host switches until SIGINT or SIGTERM. The other commands reach the daemon by
its sockets in $TAGWAY_RUNDIR (default /run/tagway).`,
		Example: `  sudo tagway daemon
  sudo tagway daemon --metrics 9477
  sudo tagway daemon --ovsdb unix:/var/run/openvswitch/db.sock`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return serving.serve(cmd) },
	}
	serving.bind(serve)
	bindBuffers(serve, &serving.Buffers)
	serve.Flags().StringVar(&serving.ovsdb, "ovsdb", "", "stand in for ovs-vswitchd: follow the database at `unix:PATH`")
	serve.Flags().BoolVar(&serving.Leased, "leased", false, "stop with the last Mininet network")
	_ = serve.Flags().MarkHidden("leased")

	var only switchFlags
	run := &cobra.Command{
		Use:   "run NAME",
		Short: "Run a daemon with one switch",
		Example: `  sudo tagway run s1 --port eth1 --port eth2
  sudo tagway run s1 --port 1=eth1 --port 2=eth2 --fail-mode secure --controller tcp:127.0.0.1:6653`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := only.config(args[0])
			if err != nil {
				return err
			}
			serving.Switches = []daemon.SwitchConfig{config}
			return serving.serve(cmd)
		},
	}
	serving.bind(run)
	only.bind(run)
	root.AddCommand(serve, run)
}

type daemonFlags struct {
	daemon.Options
	ovsdb string
}

func (f *daemonFlags) bind(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.IntVar(&f.Workers, "workers", 0, "how many threads forward (default: by the number of processors)")
	flags.StringVar(&f.FastPath, "fast-path", "", "forward flows in the kernel: `auto|on|off` (default $"+daemon.FastPathVariable+", or auto)")
	flags.IntVar(&f.MaxConnections, "max-connections", 0, "how many connections ct may track, over all switches (default 262144)")
	flags.StringVar(&f.Metrics, "metrics", "", "serve Prometheus metrics on `[IP:]PORT`, on loopback unless given an IP")
	flags.StringVar(&f.Pprof, "pprof", "", "serve Go's profiles on `[IP:]PORT`, on loopback unless given an IP")
}

func (f *daemonFlags) serve(cmd *cobra.Command) error {
	if f.ovsdb != "" {
		if err := ovsdb.CheckRemote(f.ovsdb); err != nil {
			return err
		}
	}
	keepHeapTight()
	ctx, stop := untilSignal(cmd)
	defer stop()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // the log's reader may go first
	f.Appctl, f.StandsIn = appctl.New(version, &logLevel).Serve, f.ovsdb != ""
	d, err := daemon.Start(f.Options)
	if errors.Is(err, daemon.ErrRunning) && f.Leased {
		return exitStatus(statusTaken)
	}
	if err != nil {
		return err
	}
	defer d.Close()
	slog.Info("daemon started", "version", version, "dir", d.Dir(), "pid", os.Getpid())

	following, cancel := context.WithCancel(ctx)
	var follower sync.WaitGroup
	if f.ovsdb != "" {
		follower.Go(func() { ovsdb.Follow(following, f.ovsdb, d, slog.Default()) })
	}
	select {
	case <-ctx.Done():
	case <-d.Finished():
	}
	cancel()
	follower.Wait()
	return nil
}
