package launch

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	systemRunDir = "/var/run/openvswitch"
	namespaceDir = "/var/run/netns"
)

// cover shows dir at path, to this thread and its children only. Scripts say
// `sudo ovs-vsctl`, and sudo drops OVS_RUNDIR: without this they would reach the system's Open vSwitch.
func cover(path, dir string) error {
	if err := os.MkdirAll(path, 0o755); err != nil {
		return err
	}
	if err := shareNamespaces(); err != nil {
		slog.Warn("what the command makes with `ip netns add` cannot be entered from outside it", "error", err)
	}
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("making a mount namespace: %w", err)
	}
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	// Only the mount that holds path stops sharing, so that the command's other
	// mounts are seen outside as usual. The kernel refuses what is no mount point.
	for holder := path; unix.Mount("", holder, "", unix.MS_SLAVE, "") != nil; holder = filepath.Dir(holder) {
		if holder == "/" {
			return errors.New("cannot keep a mount from spreading")
		}
	}
	return unix.Mount(dir, path, "", unix.MS_BIND, "")
}

// shareNamespaces makes the folder of named network namespaces a shared mount of
// its own, as a machine's first `ip netns add` does. Each name there is a mount,
// which would otherwise stay in the command's mount namespace and leave a dead file outside.
func shareNamespaces() error {
	if err := os.MkdirAll(namespaceDir, 0o755); err != nil {
		return err
	}
	dir, err := os.Open(namespaceDir)
	if err != nil {
		return err
	}
	defer dir.Close()
	// ip takes this lock too: two that both found no mount would stack two.
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		return err
	}
	share := func() error { return unix.Mount("", namespaceDir, "", unix.MS_SHARED|unix.MS_REC, "") }
	if err := share(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	if err := unix.Mount(namespaceDir, namespaceDir, "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	return share()
}
