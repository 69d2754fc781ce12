package e2e

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

// figures runs a benchmark once, and returns a function that gives a figure by its row and column.
func figures(t *testing.T, args ...string) func(row, column string) float64 {
	t.Helper()
	out := tagway(t, append([]string{"bench"}, append(args, "--csv", "--quiet", "--repeats=1")...)...)
	lines, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	labtest.Check(t, err)
	return func(row, column string) float64 {
		t.Helper()
		for _, line := range lines {
			if v, err := strconv.ParseFloat(line[6], 64); err == nil && line[2] == row && line[3] == column {
				return v
			}
		}
		t.Fatalf("no figure for %s, %s in:\n%s", row, column, out)
		return 0
	}
}

func TestBenchWire(t *testing.T) {
	if !sealed(t) {
		return
	}
	labtest.Need(t, "ovs-vswitchd")
	figure := figures(t, "wire", "--hops=1,3", "--sizes=2000", "--duration=50ms", "--only=^tagway (tf|plain, patch)|bridge|^Open vSwitch userspace,|gates")
	for _, name := range []string{"tagway tf", "tagway plain, patch links", "Linux bridge", "Open vSwitch userspace"} {
		for _, column := range []string{"TCP", "64-byte frames", "2000 B p99"} {
			if figure(name+", 3 hops", column) <= 0 {
				t.Errorf("%s: no %s", name, column)
			}
		}
	}
	figure("104 gates", "time")
}

func TestBenchSetupCountsPacketIns(t *testing.T) {
	if !sealed(t) {
		return
	}
	figure := figures(t, "setup", "--hops=6", "--only=learning|pathls")
	// ARP and the ping, each way: every learning switch asks about the first three at least.
	if learning, pathls := figure("learning switch, 6 hops", "packet-ins"), figure("pathls, 6 hops", "packet-ins"); learning < 18 || pathls > 5 {
		t.Errorf("%v packet-ins for learning switches, %v for PathLS", learning, pathls)
	}
}

func TestBenchMultipath(t *testing.T) {
	if !sealed(t) {
		return
	}
	figure := figures(t, "multipath", squareGML(t), "--rate=10", "--duration=600ms")
	for _, name := range []string{"multipath", "single-path"} {
		if got := figure(name, "throughput"); got <= 0 {
			t.Errorf("%s: %v Mbit/s", name, got)
		}
	}
	if ours, theirs := figure("multipath", "packet-ins"), figure("single-path", "packet-ins"); ours != 0 || theirs == 0 {
		t.Errorf("packet-ins a second: %v under multipath, %v under single-path", ours, theirs)
	}
}

func TestBenchReport(t *testing.T) {
	if !sealed(t) {
		return
	}
	results, page := filepath.Join(t.TempDir(), "rules.json"), filepath.Join(t.TempDir(), "report.html")
	labtest.Check(t, os.WriteFile(results, []byte(tagway(t, "bench", "rules", "--topo=fattree,4", "--json", "-q")), 0o600))
	tagway(t, "bench", "report", results, "-o", page)
	refused(t, "not the output of", "bench", "report", page, "-o", page)
	html, err := os.ReadFile(page)
	labtest.Check(t, err)
	contains(t, string(html), "Entries a switch: fattree,4", "<img src=\"data:image/svg")
}
