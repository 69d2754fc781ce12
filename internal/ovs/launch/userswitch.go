package launch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"

	"tagway/internal/daemon"
)

// Mininet's UserSwitch runs three programs of the reference implementation:
// ofdatapath forwards, ofprotocol joins it to its controllers, and dpctl asks
// them things. Their stand-ins only tell the daemon, and undo that when they end.
var userSwitchPrograms = []string{"ofdatapath", "ofprotocol", "dpctl"}

// nearestDaemon returns the run directory's daemon if it is in this network
// namespace. A switch with a namespace of its own needs a daemon there.
func nearestDaemon() (c daemon.Client, shared bool) {
	if c.SharesNetwork() {
		return c, true
	}
	var namespace syscall.Stat_t
	_ = syscall.Stat("/proc/self/ns/net", &namespace)
	return daemon.Client{Dir: filepath.Join(daemon.RunDir(), fmt.Sprint("net-", namespace.Ino))}, false
}

// Datapath keeps a switch, which has no controller yet and listens at the passive targets, until ctx ends.
func Datapath(ctx context.Context, config daemon.SwitchConfig, targets []string) error {
	config.Name, config.FailMode = cmp.Or(switchName(targets[0]), fmt.Sprint("dp", os.Getpid())), "secure"
	for _, target := range targets {
		config.Listen = append(config.Listen, withReferencePort(target))
	}
	client, shared := nearestDaemon()
	if !shared {
		// Mininet leaves a switch's loopback down, and then has dpctl call by it.
		if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
			return fmt.Errorf("cannot bring loopback up: %w", err)
		}
		d, err := daemon.Start(daemon.Options{Dir: client.Dir, Leased: true})
		if err == nil {
			var serving sync.WaitGroup
			defer serving.Wait() // other switches in the namespace may have joined it
			serving.Go(func() {
				<-d.Finished()
				d.Close()
				_ = os.Remove(client.Dir)
			})
		} else if !errors.Is(err, daemon.ErrRunning) {
			return err
		}
	}
	// A switch that is started again may find its last self still on the way out.
	for range 100 {
		if _, err := client.Show(config.Name); err != nil && !errors.Is(err, daemon.ErrNoDaemon) || !pause(ctx, 50*time.Millisecond) {
			break
		}
	}
	return client.Hold(ctx, config)
}

// switchName returns s1 for the socket /tmp/s1 or /tmp/s1.listen, or nothing.
func switchName(target string) string {
	kind, path, _ := strings.Cut(target, ":")
	name := strings.TrimSuffix(filepath.Base(path), ".listen")
	if kind != "unix" && kind != "punix" || daemon.CheckDeviceName(name) != nil {
		return ""
	}
	return name
}

// withReferencePort gives a TCP or TLS target the port that the reference programs assume.
func withReferencePort(target string) string {
	switch kind, rest, _ := strings.Cut(target, ":"); {
	case (kind == "ptcp" || kind == "pssl") && rest == "":
		return target + referencePort
	case (kind == "tcp" || kind == "ssl") && !strings.Contains(rest, ":"):
		return target + ":" + referencePort
	}
	return target
}

// findSwitch returns the switch that an active target leads to, or nil.
func findSwitch(client daemon.Client, target string) *daemon.SwitchStatus {
	passive := "p" + withReferencePort(target)
	for _, host := range []string{"localhost:", "127.0.0.1:"} {
		passive = strings.Replace(passive, "ptcp:"+host, "ptcp:", 1)
	}
	listens := func(s daemon.SwitchStatus) bool { return slices.Contains(listeners(&s), passive) }
	for _, names := range [][]string{{switchName(target)}, nil} { // the likely one, before all
		if switches, _ := client.Show(names...); slices.ContainsFunc(switches, listens) {
			return &switches[slices.IndexFunc(switches, listens)]
		}
	}
	return nil
}

// Protocol gives a switch its controllers, further listeners and other settings,
// until ctx ends. One of the targets leads to a [Datapath], which may start later
// or start again, and the others are its controllers.
func Protocol(ctx context.Context, targets, listen []string, settings map[string]any) error {
	client, _ := nearestDaemon()
	targets, listen = withReferencePorts(targets), withReferencePorts(listen)
	undo := func() {}
	defer func() { undo() }()
	for wait, failures := time.Duration(0), 0; pause(ctx, wait); wait = min(2*wait+10*time.Millisecond, time.Second) {
		var s *daemon.SwitchStatus
		at := slices.IndexFunc(targets, func(target string) bool { s = findSwitch(client, target); return s != nil })
		if at < 0 || len(s.Controllers) > 0 || len(listen) > 0 && slices.Contains(listeners(s), listen[0]) {
			continue
		}
		settings["controllers"], settings["listen"] = slices.Concat(targets[:at], targets[at+1:]), append(listeners(s), listen...)
		if err := client.Configure(s.Name, settings); err != nil {
			if failures++; failures > 2 { // the first may have been a switch on its way out
				return err
			}
			continue
		}
		failures, undo = 0, func() { // it fails if the datapath has gone first
			_ = client.Configure(s.Name, map[string]any{"controllers": nil, "listen": listeners(s), "fail_mode": "secure"})
		}
	}
	return nil
}

func listeners(s *daemon.SwitchStatus) (targets []string) {
	for _, l := range s.Listeners {
		targets = append(targets, l.Target)
	}
	return targets
}

func withReferencePorts(targets []string) (all []string) {
	for _, target := range targets {
		all = append(all, withReferencePort(target))
	}
	return all
}

// pause waits, and reports whether ctx has yet to end.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// Dpctl answers `status`, and becomes ovs-ofctl for any other command. The
// switch's target may be anywhere in args, since Mininet puts it last.
func Dpctl(args []string, out io.Writer) error {
	at := slices.IndexFunc(args, func(word string) bool {
		kind, _, found := strings.Cut(word, ":")
		return found && (kind == "unix" || kind == "tcp" || kind == "ssl")
	})
	if at < 0 {
		return errors.New("usage: dpctl COMMAND unix:FILE|tcp:HOST[:PORT] [ARGUMENT]..., with ovs-ofctl's commands")
	}
	target, args := withReferencePort(args[at]), slices.Delete(slices.Clone(args), at, at+1)
	verb := slices.IndexFunc(args, func(word string) bool { return word != "" && word[0] >= 'a' && word[0] <= 'z' })
	if verb >= 0 && args[verb] == "status" {
		client, _ := nearestDaemon()
		s := findSwitch(client, target)
		if s == nil {
			return fmt.Errorf("no switch listens at %s", target)
		}
		_, err := fmt.Fprintf(out, "local.is-connected=true\nremote.is-connected=%v\n", s.Connected())
		return err
	}
	tools, err := findTools("ovs-ofctl")
	if err != nil {
		return err
	}
	return syscall.Exec(tools["ovs-ofctl"], append([]string{"ovs-ofctl"}, slices.Insert(args, verb+1, target)...), os.Environ())
}
