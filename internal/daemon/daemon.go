// Package daemon hosts many switches in one process, and serves the control
// socket by which the command line and the Mininet plug-in manage them.
//
// Changes to the set of switches and ports take turns, since they wait for the
// kernel. Reading, and changing a switch's tables, never wait for them.
package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"tagway/dataplane"
	"tagway/internal/live"
	"tagway/internal/live/journal"
	"tagway/internal/system/unixsock"
	"tagway/ofagent"
)

// Options are a daemon's settings. The zero value works.
type Options struct {
	Dir     string // the run directory; RunDir() by default
	LinkDir string // where ovs-ofctl looks for sockets; $OVS_RUNDIR or /var/run/openvswitch by default
	Workers int
	// MaxConnections bounds connection tracking; 0 leaves the tracker's own limit.
	MaxConnections int
	Logger         *slog.Logger
	// Buffers is the buffer mode of switches that name none; auto by default.
	Buffers string
	// FastPath is auto, on or off; by default what $TAGWAY_FAST_PATH says, or else auto.
	FastPath string
	// Switches are there before the control socket first answers.
	Switches []SwitchConfig
	// Metrics and Pprof are where to serve those over HTTP, as [IP:]PORT; on loopback without an IP.
	Metrics, Pprof string
	// Leased makes the daemon finish, as [Daemon.Finished] tells, with its last lease.
	Leased bool
	// Appctl, if set, serves a connection from ovs-appctl. That finds the daemon
	// by itself while there are switches, or from the start with StandsIn.
	Appctl   func(*Daemon, net.Conn)
	StandsIn bool
}

// A Daemon is a set of switches and their control socket. Its methods are safe for concurrent use.
type Daemon struct {
	log     *slog.Logger
	dir     *runDir
	plane   *dataplane.Dataplane
	servers []io.Closer
	leases  leases
	changed chan struct{}
	buffers ofagent.Buffering
	view    *live.View
	journal journal.Journal

	saidNoLocal sync.Once

	changing sync.Mutex // held for the whole of a change
	closed   bool
	appctl   appctl

	mu       sync.Mutex // guards switches and their settings; writers hold changing too
	switches map[string]*hosted
}

// Start takes the run directory, clears away what a killed daemon left there,
// and serves the control socket until Close.
func Start(o Options) (*Daemon, error) {
	d := &Daemon{log: cmp.Or(o.Logger, slog.Default()), switches: map[string]*hosted{}, changed: make(chan struct{}, 1), view: live.NewView()}
	if o.MaxConnections < 0 {
		return nil, fmt.Errorf("a limit of %d connections: give 1 or more", o.MaxConnections)
	}
	var err error
	if d.buffers, err = ofagent.ParseBuffering(cmp.Or(o.Buffers, "auto")); err != nil {
		return nil, err
	}
	fastPath, err := FastPathMode(o.FastPath)
	if err != nil {
		return nil, err
	}
	if d.dir, err = takeRunDir(cmp.Or(o.Dir, RunDir()), cmp.Or(o.LinkDir, ovsRunDir()), d.log); err != nil {
		return nil, err
	}
	d.plane, err = dataplane.New(dataplane.Options{FastPath: fastPath, Workers: o.Workers, Logger: d.log, StateDir: filepath.Join(d.dir.path, stateDir)})
	if err != nil {
		d.dir.release()
		return nil, err
	}
	d.Tracker().SetLimit(cmp.Or(o.MaxConnections, d.Tracker().Limit()))
	d.leases.start(o.Leased)
	if err := d.begin(o); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func (d *Daemon) begin(o Options) error {
	if err := d.serveHTTP("metrics", o.Metrics, d.metricsHandler); err != nil {
		return err
	}
	if err := d.serveHTTP("pprof", o.Pprof, pprofHandler); err != nil {
		return err
	}
	if err := d.serveAppctl(o); err != nil {
		return err
	}
	if err := d.AddSwitches(o.Switches...); err != nil {
		return err
	}
	listener, err := unixsock.Listen(filepath.Join(d.dir.path, controlSocket))
	if err != nil {
		return err
	}
	d.servers = append(d.servers, listener)
	go d.accept(listener, d.serve)
	return nil
}

// Dir returns the run directory.
func (d *Daemon) Dir() string { return d.dir.path }

// Finished is closed when a leased daemon has no more to do.
func (d *Daemon) Finished() <-chan struct{} { return d.leases.finished }

// Changed receives after a controller has come, gone or changed role. It is for one reader.
func (d *Daemon) Changed() <-chan struct{} { return d.changed }

// Close removes every switch, which restores its interfaces, and the sockets.
func (d *Daemon) Close() {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.closed {
		return
	}
	d.closed = true
	d.advertise()
	for _, server := range d.servers {
		_ = server.Close()
	}
	d.remove(d.all())
	d.plane.Close()
	d.dir.release()
	d.leases.close()
}

// change runs f as the only change under way.
func (d *Daemon) change(f func() error) error {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.closed {
		return errors.New("the daemon is stopping")
	}
	defer d.advertise()
	return f()
}

// changeSwitch is change for one switch, whose name it puts before an error.
func (d *Daemon) changeSwitch(name string, f func(*hosted) error) error {
	return d.change(func() error {
		h, err := d.find(name)
		if err != nil {
			return err
		}
		return named(name, f(h))
	})
}

// all returns the switches in order of name.
func (d *Daemon) all() []*hosted {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.switches), func(a, b *hosted) int { return naturalOrder(a.name, b.name) })
}

func (d *Daemon) find(name string) (*hosted, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if h := d.switches[name]; h != nil {
		return h, nil
	}
	return nil, fmt.Errorf("no switch named %q: `tagway show` lists them, and `tagway add-switch` adds one", name)
}

func (d *Daemon) findAll(names []string) (found []*hosted, err error) {
	for _, name := range names {
		h, err := d.find(name)
		if err != nil {
			return nil, err
		}
		found = append(found, h)
	}
	return found, nil
}

func named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("switch %s: %w", name, err)
}

// naturalOrder puts s2 before s10.
func naturalOrder(a, b string) int {
	const digits = "0123456789"
	return cmp.Or(strings.Compare(strings.TrimRight(a, digits), strings.TrimRight(b, digits)), len(a)-len(b), strings.Compare(a, b))
}
