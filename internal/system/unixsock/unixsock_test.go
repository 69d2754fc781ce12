package unixsock

import (
	"errors"
	"net"
	"os"
	"syscall"
	"testing"
)

func TestListenReplacesOnlyADeadSocket(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	first, err := Listen("socket")
	if err := errors.Join(err, os.WriteFile("file", nil, 0o600), os.Symlink("socket", "link")); err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat("socket"); info.Mode().Perm() != 0o600 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}
	for _, path := range []string{"socket", "file", "link"} {
		if _, err := Listen(path); !errors.Is(err, syscall.EADDRINUSE) || Dead(path) {
			t.Errorf("%s: got %v and dead=%t, want it in use", path, err, Dead(path))
		}
	}

	first.(*net.UnixListener).SetUnlinkOnClose(false)
	_ = first.Close()
	if !Dead("socket") || !Dead("link") {
		t.Error("a socket that nobody serves, or the link to it, is not dead")
	}
	second, err := Listen("socket")
	if err != nil {
		t.Fatal(err)
	}
	if _ = second.Close(); !Dead("link") {
		t.Error("a link to nothing is not dead")
	}
}
