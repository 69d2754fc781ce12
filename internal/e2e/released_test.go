package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

// The files are what version 0.1.0 dumped. People keep such files, so never edit them.
func TestReleasedDumpsLoadWhole(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	startDaemon(t)
	cli(t, "add-switch s1 --fail-mode secure")
	lines := func(dump string) []string {
		return slices.Sorted(strings.Lines(regexp.MustCompile(`duration=\S+`).ReplaceAllString(dump, "")))
	}
	for _, c := range []struct{ file, kind, flags string }{
		{"meters", "meters", ""}, {"groups", "groups", ""}, {"gates", "gates", ""}, {"flows", "flows", ""}, {"flows-no-stats", "flows", "--no-stats"},
	} {
		path := filepath.Join(checkout, "internal/e2e/testdata/v0.1.0", c.file+".txt")
		text, err := os.ReadFile(path)
		labtest.Check(t, err)
		cli(t, "del-flows s1")
		tagway(t, "add-"+c.kind, "s1", path)
		if want, got := lines(string(text)), lines(cli(t, "dump-"+c.kind+" s1 "+c.flags)); len(want) < 3 || !slices.Equal(got, want) {
			t.Errorf("%s has\n%s\nand the switch\n%s", c.file, without(want, got), without(got, want))
		}
	}
}
