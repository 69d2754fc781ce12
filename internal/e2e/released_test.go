package e2e

import (
	"io"
	"net/http"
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

func TestReleasedMetricsAreStillThere(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	startDaemon(t, "--metrics", "9477")
	wire := labtest.Wire(t, 1)
	cli(t, "add-switch s1 --fail-mode secure --controller tcp:127.0.0.1:1 --port w1")
	labtest.Check(t, wire.Send(make([]byte, 60)))
	labtest.Eventually(t, "a drop", func() bool { return s1Status(t).Dropped["table_miss"] > 0 })
	released, err := os.ReadFile(filepath.Join(checkout, "internal/e2e/testdata/v0.1.0/metrics.txt"))
	labtest.Check(t, err)
	// A shape is a line without its values: a type, or a sample's name and those of its labels.
	shapes := func(page string) []string {
		return strings.Split(regexp.MustCompile(`(?m)^# HELP.*|="[^"]*"| [-+.e\d]+$`).ReplaceAllString(page, ""), "\n")
	}
	now := shapes(fetchLocal(t, "9477/metrics"))
	for _, shape := range shapes(string(released)) {
		if !slices.Contains(now, shape) {
			t.Errorf("there is no %s", shape)
		}
	}
}

func fetchLocal(t *testing.T, portAndPath string) string {
	response, err := http.Get("http://127.0.0.1:" + portAndPath)
	labtest.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	labtest.Check(t, err)
	return string(text)
}
