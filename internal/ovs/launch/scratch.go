package launch

import (
	"cmp"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"tagway/internal/daemon"
)

// A scratch is one run's folder in the run directory, with the Python package in it.
type scratch struct {
	path string
	lock *os.File // held until the run ends, however it does
}

// newScratch makes one, puts this binary on PATH as tagway, and removes the folders of runs that were killed.
func newScratch(kind string) (*scratch, error) {
	parent, err := daemon.MakeRunDir(daemon.RunDir())
	if err != nil {
		return nil, err
	}
	others, _ := fs.Glob(os.DirFS(parent), kind+"-[0-9]*/bin") // bin is made last, once the folder is locked
	for _, other := range others {
		if old, err := lockScratch(filepath.Join(parent, filepath.Dir(other))); err == nil {
			// A daemon that starts restores the interfaces that a killed one had there.
			if d, err := daemon.Start(daemon.Options{Dir: old.path, LinkDir: old.path, FastPath: "off", Logger: slog.New(slog.DiscardHandler)}); err == nil {
				d.Close()
			}
			old.remove()
		}
	}
	path, err := os.MkdirTemp(parent, kind+"-")
	if err != nil {
		return nil, err
	}
	s, err := lockScratch(path)
	if err == nil {
		err = cmp.Or(unpackPython(path), os.Setenv("PATH", prepend("PATH", filepath.Join(path, "bin"))+":"+filepath.Join(path, fallbackDir)))
	}
	if err != nil {
		_ = os.RemoveAll(path)
		return nil, err
	}
	return s, nil
}

func lockScratch(path string) (*scratch, error) {
	lock, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		return nil, err
	}
	return &scratch{path, lock}, nil
}

func (s *scratch) remove() {
	_ = os.RemoveAll(s.path)
	_ = s.lock.Close()
}
