// Package safedir makes directories that no other user can write to, replace or
// redirect, so that root may put sockets and Python code in them.
package safedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

const maxLinks = 40 // as the kernel's

// Make creates dir if it is missing, and returns its absolute path without
// symbolic links. It refuses a path any step of which another user controls, and
// checks each step before it creates the next.
func Make(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	top, err := os.Stat("/")
	if err != nil {
		return "", err
	}
	at, rest, links := "/", strings.Split(dir, "/"), 0
	for len(rest) > 0 {
		next := filepath.Join(at, rest[0])
		rest = rest[1:]
		info, err := lstatOrMake(next)
		if err != nil {
			return "", err
		}
		// In a user namespace, root's files show under another number: that of "/".
		if uid := owner(info); uid != 0 && uid != os.Geteuid() && uid != owner(top) {
			return "", fmt.Errorf("%s belongs to another user (uid %d)", next, uid)
		}
		switch {
		case info.Mode()&fs.ModeSymlink != 0:
			target, err := os.Readlink(next)
			if links++; err != nil || links > maxLinks {
				return "", fmt.Errorf("%s: cannot follow the link", next)
			}
			if filepath.IsAbs(target) {
				at = "/"
			}
			rest = append(strings.Split(target, "/"), rest...)
		case !info.IsDir():
			return "", fmt.Errorf("%s is not a directory", next)
		case shared(info) && info.Mode()&fs.ModeSticky == 0:
			return "", fmt.Errorf("other users can write to %s", next)
		default:
			at = next
		}
	}
	// The sticky bit protects a step on the way, but lets others take names at the end of it.
	if info, err := os.Stat(at); err != nil || shared(info) {
		return "", fmt.Errorf("other users can write to %s", at)
	}
	return at, nil
}

func lstatOrMake(path string) (fs.FileInfo, error) {
	info, err := os.Lstat(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return info, err
	}
	if err := os.Mkdir(path, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return os.Lstat(path)
}

func owner(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

// shared reports whether others may write to a directory. Root's group and the
// user's own, which many systems let write by default, are not others.
func shared(info fs.FileInfo) bool {
	gid := int(info.Sys().(*syscall.Stat_t).Gid)
	return info.Mode()&0o002 != 0 || info.Mode()&0o020 != 0 && gid != 0 && gid != os.Getegid()
}
