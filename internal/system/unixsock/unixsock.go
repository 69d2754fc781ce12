// Package unixsock opens Unix sockets that only their owner and root can use,
// and knows those that a killed process left.
package unixsock

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"syscall"
	"time"
)

// Listen opens a socket at path, in the place of a dead one. Anything else there is an error.
func Listen(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket && Dead(path) {
		_ = os.Remove(path)
	}
	// Linux gives the file the mode that the socket has when it is bound, so
	// there is no moment at which others could connect.
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		closed := raw.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o600) })
		return cmp.Or(closed, err)
	}}
	return config.Listen(context.Background(), "unix", path)
}

// Dead reports whether path is a socket that nobody serves, or a link to none.
func Dead(path string) bool {
	info, err := os.Lstat(path)
	if err != nil || info.Mode()&(fs.ModeSocket|fs.ModeSymlink) == 0 {
		return false
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, fs.ErrNotExist)
}
