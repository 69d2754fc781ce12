package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// A lease is a connection that stays open. The switches that were added under
// its name go when it closes, so a Mininet script that is killed leaves none.

// firstLease is how long a leased daemon waits for whoever started it.
const firstLease = 30 * time.Second

type leases struct {
	finished chan struct{} // a leased daemon has lost its last lease
	closed   chan struct{} // the daemon has cleared everything away

	mu     sync.Mutex
	held   map[string]bool // false while its switches are being removed
	leased bool
	over   bool
}

func (l *leases) start(leased bool) {
	l.finished, l.closed, l.held, l.leased = make(chan struct{}), make(chan struct{}), map[string]bool{}, leased
	if leased {
		time.AfterFunc(firstLease, func() { l.drop("") })
	}
}

func (l *leases) close() { close(l.closed) }

func (l *leases) has(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.held[name]
}

// set records whether a lease takes new switches, unless the daemon has finished.
func (l *leases) set(name string, open bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held[name] = open
	return !l.over
}

// drop forgets a lease, and reports whether the daemon has finished.
func (l *leases) drop(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.held, name)
	if l.leased && !l.over && len(l.held) == 0 {
		l.over = true
		close(l.finished)
	}
	return l.over
}

// network names this thread's network namespace.
func network() string {
	name, _ := os.Readlink("/proc/thread-self/ns/net")
	return name
}

// checkNetwork refuses a client whose interfaces the daemon cannot see, and might take others of their names for.
func (d *Daemon) checkNetwork(theirs string) error {
	if ours := network(); theirs != "" && ours != "" && theirs != ours {
		return fmt.Errorf("the daemon in %s serves another network namespace: %s", d.dir.path, ownDirAdvice)
	}
	return nil
}

const ownDirAdvice = "to run a second network, set TAGWAY_RUNDIR and OVS_RUNDIR to a directory of its own"

// serveLease answers once when the lease is granted. When the client has ended
// it and its switches have gone, a daemon that stays answers again; one that
// finishes closes the connection after it has cleared everything away.
func (d *Daemon) serveLease(name string, conn net.Conn, out *replier) {
	if d.leases.set(name, true) && out.send(reply{Done: true}) == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
	d.leases.set(name, false)
	_ = d.deleteLeased(func(lease string) bool { return lease == name })
	if d.leases.drop(name) {
		<-d.leases.closed
		return
	}
	_ = out.send(reply{Done: true})
}

// SharesNetwork reports whether a daemon answers, and is in the caller's network namespace.
func (c Client) SharesNetwork() bool { return c.change(request{Op: "ping", Network: network()}) == nil }

// Hold adds switches under a lease, and keeps them until ctx ends. They have gone when it returns.
func (c Client) Hold(ctx context.Context, switches ...SwitchConfig) error {
	conn, err := c.dial(controlSocket)
	if err != nil {
		return err
	}
	defer conn.Close()
	name, replies := rand.Text(), json.NewDecoder(conn)
	var answer reply
	if err := cmp.Or(json.NewEncoder(conn).Encode(request{Op: "lease", Lease: name, Network: network()}), replies.Decode(&answer)); err != nil {
		return fmt.Errorf("the daemon stopped before it had answered: %w", err)
	} else if answer.Error != "" {
		return errors.New(answer.Error)
	}
	if err := c.change(request{Op: "add-switch", Lease: name, Switches: switches}); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.(*net.UnixConn).CloseWrite() })()
	if _ = replies.Decode(&answer); ctx.Err() == nil {
		return errors.New("the daemon has stopped")
	}
	return nil
}
