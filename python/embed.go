// Package python carries the tagway Python package inside the binary.
package python

import "embed"

// Files holds the package, in the folder tagway.
//
//go:embed tagway/*.py tagway/py.typed
var Files embed.FS
