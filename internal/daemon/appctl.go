package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"tagway/internal/system/unixsock"
)

// ovs-appctl finds its server by ovs-vswitchd's pid file, which must be locked
// by the process that it names, and then calls a socket with that pid in its name.
// A real ovs-vswitchd cannot start while the file is held, so a daemon that
// does not stand in for one holds it only while it has switches.
const (
	appctlSocket = "appctl.sock"
	pidFile      = "ovs-vswitchd.pid"
	pidSocket    = "ovs-vswitchd.%v.ctl"
)

// DialAppctl connects to the socket on which the daemon answers ovs-appctl.
func (c Client) DialAppctl() (net.Conn, error) { return c.dial(appctlSocket) }

// appctl is the daemon's side of ovs-appctl. It is under Daemon.changing.
type appctl struct {
	served, always bool
	wanted         bool
	pid            *os.File // while it is held
}

func (d *Daemon) serveAppctl(o Options) error {
	if o.Appctl == nil {
		return nil
	}
	listener, err := unixsock.Listen(filepath.Join(d.dir.path, appctlSocket))
	if err != nil {
		return err
	}
	d.servers = append(d.servers, listener)
	d.appctl = appctl{served: true, always: o.StandsIn}
	go d.accept(listener, func(conn net.Conn) { o.Appctl(d, conn) })
	return nil
}

// advertise takes or gives up the pid file, as the daemon's state asks. The caller holds changing.
func (d *Daemon) advertise() {
	a := &d.appctl
	wanted := a.served && !d.closed && (a.always || len(d.switches) > 0)
	if wanted == a.wanted {
		return
	}
	if a.wanted = wanted; a.pid != nil {
		dropPidFile(a.pid)
		a.pid = nil
	}
	if !wanted {
		return
	}
	var err error
	if a.pid, err = d.dir.takePidFile(); err != nil {
		d.log.Info("ovs-appctl will not find this daemon: give it the socket with -t, or use `tagway appctl`",
			"socket", filepath.Join(d.dir.path, appctlSocket), "error", err)
	}
}

func dropPidFile(file *os.File) {
	_ = os.Remove(filepath.Join(filepath.Dir(file.Name()), fmt.Sprintf(pidSocket, os.Getpid())))
	_ = os.Remove(file.Name())
	_ = file.Close()
}

// sweepPidFile removes what a killed daemon of this directory left for ovs-appctl.
func (r *runDir) sweepPidFile(linkDir string) {
	links, _ := fs.Glob(os.DirFS(linkDir), fmt.Sprintf(pidSocket, "*"))
	for _, name := range links {
		if target, _ := os.Readlink(filepath.Join(linkDir, name)); target == filepath.Join(r.path, appctlSocket) {
			if file, err := r.takePidFile(); err == nil {
				dropPidFile(file)
			}
		}
	}
}

func (r *runDir) takePidFile() (*os.File, error) {
	dir := r.linkDir()
	if dir == "" {
		dir = r.path
	}
	file, err := os.OpenFile(filepath.Join(dir, pidFile), os.O_CREATE|os.O_WRONLY|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return nil, err
	}
	if syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK}) != nil {
		return nil, errors.Join(errors.New("another daemon, or Open vSwitch, has "+file.Name()), file.Close())
	}
	leftovers, _ := fs.Glob(os.DirFS(dir), fmt.Sprintf(pidSocket, "*"))
	for _, name := range leftovers {
		path := filepath.Join(dir, name)
		if target, _ := os.Readlink(path); unixsock.Dead(path) || target == filepath.Join(r.path, appctlSocket) {
			_ = os.Remove(path)
		}
	}
	if err = file.Truncate(0); err == nil {
		_, err = fmt.Fprintln(file, os.Getpid())
	}
	if err == nil {
		err = os.Symlink(filepath.Join(r.path, appctlSocket), filepath.Join(dir, fmt.Sprintf(pidSocket, os.Getpid())))
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(file.Name()), file.Close())
	}
	return file, nil
}
