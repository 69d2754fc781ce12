package safedir

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

func TestMake(t *testing.T) {
	if os.Geteuid() != 0 {
		labtest.Missing(t, "giving files to another user needs root")
	}
	top, err := filepath.EvalSymlinks(t.TempDir())
	labtest.Check(t, err)
	t.Chdir(top)
	const other = 4242
	for name, mode := range map[string]os.FileMode{"own": 0o755, "theirs": 0o755, "open": 0o777, "sticky": 0o777 | os.ModeSticky, "group": 0o775} {
		labtest.Check(t, os.Mkdir(name, 0o700))
		labtest.Check(t, os.Chmod(name, mode))
	}
	for link, target := range map[string]string{"relative": "sticky/../own", "absolute": top + "/own", "sticky/planted": "../own", "astray": "theirs", "loop": "loop"} {
		labtest.Check(t, os.Symlink(target, link))
	}
	for _, err := range []error{os.Chown("theirs", other, 0), os.Chown("group", 0, other), os.Lchown("sticky/planted", other, other), os.WriteFile("file", nil, 0o600)} {
		labtest.Check(t, err)
	}
	for dir, want := range map[string]string{"own": "own", "own/a/b": "own/a/b", "relative/c": "own/c", "absolute": "own", "sticky/new": "sticky/new"} {
		if got, err := Make(dir); err != nil || got != filepath.Join(top, want) {
			t.Errorf("Make(%q) = %q, %v; want %s", dir, got, err, want)
		}
	}
	for dir, want := range map[string]string{
		"theirs/x": "another user", "astray/x": "another user", "sticky/planted/x": "another user",
		"open/x": "other users can write", "group/x": "other users can write", "sticky": "other users can write",
		"file/x": "not a directory", "loop": "cannot follow",
	} {
		if _, err := Make(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Make(%q): got %v, want %q", dir, err, want)
		}
	}
	if made, _ := filepath.Glob("*/x"); made != nil {
		t.Errorf("made %v in places that were refused", made)
	}
}
