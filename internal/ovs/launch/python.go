package launch

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"tagway/python"
)

// fallbackDir holds the stand-ins that give way to an installed program of their name.
const fallbackDir = "fallback"

// unpackPython writes the package into dir, which is then a folder for sys.path. Beside
// it goes bin/tagway, a link by which the Mininet plug-in finds this binary, and
// fallbackDir, for the end of PATH.
func unpackPython(dir string) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	// Not os.CopyFS, which under a careless umask would let others change the code.
	errs := []error{os.Mkdir(filepath.Join(dir, "tagway"), 0o755)}
	for name, source := range sources {
		errs = append(errs, os.WriteFile(filepath.Join(dir, name), source, 0o644))
	}
	return cmp.Or(append(errs,
		linkAs(binary, filepath.Join(dir, fallbackDir), append([]string{"controller"}, userSwitchPrograms...)...),
		linkAs(binary, filepath.Join(dir, "bin"), "tagway"))...)
}

// linkAs gives a binary further names in dir, which it makes if need be.
func linkAs(binary, dir string, names ...string) error {
	errs := []error{os.MkdirAll(dir, 0o755)}
	for _, name := range names {
		errs = append(errs, os.Symlink(binary, filepath.Join(dir, name)))
	}
	return cmp.Or(errs...)
}

func sources(yield func(name string, source []byte) bool) {
	names, _ := fs.Glob(python.Files, "tagway/*")
	for _, name := range names {
		if source, _ := python.Files.ReadFile(name); !yield(name, source) {
			return
		}
	}
}

// cachedPython returns a folder under parent that holds what unpackPython writes, and makes
// it if need be. Its name follows its contents, so it never changes under a
// running script. The caller vouches that no other user can write to parent.
func cachedPython(parent string) (string, error) {
	binary, err := os.Executable()
	if err != nil {
		return "", err
	}
	sum := sha256.New()
	sum.Write([]byte(binary))
	for name, source := range sources {
		fmt.Fprintf(sum, "\x00%s\x00%s", name, source)
	}
	dir := filepath.Join(parent, fmt.Sprintf("python-%x", sum.Sum(nil)[:6]))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	fresh, err := os.MkdirTemp(parent, "unpack-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(fresh)
	if err := cmp.Or(unpackPython(fresh), os.Chmod(fresh, 0o755)); err != nil { // a controller may run as any user
		return "", err
	}
	if err := os.Rename(fresh, dir); err != nil && !os.IsExist(err) { // it exists if another process was faster
		return "", err
	}
	return dir, nil
}
