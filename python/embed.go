// Package python carries the tagway Python package inside the binary.
package python

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

//go:embed tagway/*.py tagway/py.typed
var files embed.FS

// Unpack writes the package into dir, which is then a folder for sys.path. Beside
// it goes bin/tagway, a link by which the Mininet plug-in finds this binary.
func Unpack(dir string) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	if err := os.CopyFS(dir, files); err != nil {
		return err
	}
	if err := os.Mkdir(filepath.Join(dir, "bin"), 0o755); err != nil {
		return err
	}
	return os.Symlink(binary, filepath.Join(dir, "bin", "tagway"))
}

// Cached returns a folder under parent that holds what Unpack writes, and makes
// it if need be. Its name follows its contents, so it never changes under a
// running script. The caller vouches that no other user can write to parent.
func Cached(parent string) (string, error) {
	binary, err := os.Executable()
	if err != nil {
		return "", err
	}
	sum := sha256.New()
	sum.Write([]byte(binary))
	names, _ := fs.Glob(files, "tagway/*")
	for _, name := range names {
		source, _ := files.ReadFile(name)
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
	if err := Unpack(fresh); err != nil {
		return "", err
	}
	if err := os.Rename(fresh, dir); err != nil && !os.IsExist(err) { // it exists if another process was faster
		return "", err
	}
	return dir, nil
}
