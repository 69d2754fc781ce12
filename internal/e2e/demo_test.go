package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"tagway/internal/lab/labtest"
)

// squareGML copies a small GML file to the temporary folder, which a nested seal covers.
func squareGML(t *testing.T) string { return networkFile(t, "square.gml") }

func networkFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(checkout, "internal/lab/topo/testdata", name))
	labtest.Check(t, err)
	path := filepath.Join(t.TempDir(), "a $"+name)
	labtest.Check(t, os.WriteFile(path, data, 0o600))
	return path
}

// nothingOfADemoIsLeft looks for processes, interfaces and sockets.
func nothingOfADemoIsLeft(t *testing.T) {
	t.Helper()
	labtest.Eventually(t, "the demo's processes to end", func() bool {
		processes, _ := filepath.Glob("/proc/[0-9]*")
		return len(processes) == 2 // the seal's first, and this test
	})
	interfaces, _ := net.Interfaces()
	files, _ := os.ReadDir("/run")
	if len(files) > 0 || slices.ContainsFunc(interfaces, func(i net.Interface) bool { return strings.Contains(i.Name, "-eth") }) {
		t.Errorf("left behind: %v, %v", interfaces, files)
	}
}

func TestDemoShowsASchemeOnAFatTree(t *testing.T) {
	if !sealed(t) {
		return
	}
	out := tagway(t, "demo", "--scheme", "pathls-stacked")
	contains(t, out, "240 of 240 answered", "4 in each core switch", "31 in each edge switch", "Gbit/s", "h1 -> edge1", "edge8 -> h16")
	if got := strings.Count(out, "mpls(label="); got != 6 {
		t.Errorf("%d labels on the four inner links, want 2, 2, 1 and 1:\n%s", got, out)
	}
	nothingOfADemoIsLeft(t)
}

func TestDemoRunsOnAGMLFile(t *testing.T) {
	if !sealed(t) {
		return
	}
	contains(t, tagway(t, "demo", "--topo", squareGML(t)), "4 switches, 5 links, 4 hosts", "to itself", "12 of 12 answered", `h1 -> s1 "Kraków"`)
	contains(t, run(t, "sh", "-c", `cat "$0" | tagway demo --scheme tf --topo /dev/stdin; true`, squareGML(t)), "4 switches", "tf needs a fat-tree")
	refused(t, "no such file", "demo", "--topo", "absent.gml")
}

func TestDemoTakesSpeedsFromAFile(t *testing.T) {
	if !sealed(t) {
		return
	}
	out := tagway(t, "demo", "--topo", networkFile(t, "square.graphml"), "--speeds")
	contains(t, out, "no speed for 1 of its 5 links", "from 10 to 9953.28 Mbit/s", "12 of 12 answered")
	// Either way round from h1 to h3 has a link of 10 Mbit/s.
	var rate float64
	if _, err := fmt.Sscanf(out[strings.LastIndex(out, "TCP"):], "TCP h1 to h3: %f Mbit/s", &rate); err != nil || rate > 20 {
		t.Errorf("%v Mbit/s, %v in:\n%s", rate, err, out)
	}
	refused(t, "no link has a speed", "demo", "--speeds")
}

func TestDemoNeedsNoRoot(t *testing.T) {
	if !sealed(t) {
		return
	}
	// A user namespace makes this test's user an ordinary one, whoever runs it.
	asUser := []string{"--map-user=1000", "--map-group=1000"}
	if _, err := try(t, "unshare", append(asUser, "unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", "/run")...); err == nil {
		contains(t, run(t, "unshare", append(asUser, "tagway", "demo")...), "6 of 6 answered", "s3 -> h3")
	} else if out, err := try(t, "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "tagway", "demo"); err == nil {
		t.Errorf("this machine forbids user namespaces, and yet:\n%s", out)
	} else {
		contains(t, out, "run with sudo")
	}
}

func TestDemoSaysToUseSudo(t *testing.T) {
	if !sealed(t) {
		return
	}
	out, err := try(t, "setpriv", "--bounding-set=-sys_admin", "tagway", "demo")
	if err == nil || strings.Count(out, "\n") != 1 || !strings.Contains(out, "run with sudo") {
		t.Errorf("got %v\n%s", err, out)
	}
}

func TestDemoCleansUpWhenStopped(t *testing.T) {
	if !sealed(t) {
		return
	}
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		demo := start(t, "tagway", "demo")
		labtest.Eventually(t, "the network", func() bool { return strings.Contains(demo.Output(), "Ready") })
		labtest.Check(t, demo.Signal(signal))
		if err := demo.Wait(); err == nil || strings.Contains(demo.Output(), "tagway:") {
			t.Errorf("after %v: %v\n%s", signal, err, demo.Output())
		}
		nothingOfADemoIsLeft(t)
	}
}

func TestMininetTopologies(t *testing.T) {
	if !sealed(t) {
		return
	}
	t.Setenv("GML", squareGML(t))
	t.Setenv("GRAPHML", networkFile(t, "square.graphml"))
	contains(t, mininet(t, `
import os
from tagway.topologies import topos
for t in topos["fattree"](4), topos["leafspine"](3, 4, 2), topos["gml"](os.environ["GML"]):
    print(len(t.switches()), len(t.hosts()), len(t.links()))
print(ascii(t.nodeInfo("s1")["label"]), t.nodeInfo("s4")["dpid"], t.port("s1", "s2"))
t = topos["graphml"](os.environ["GRAPHML"], speeds=0.5)
print(sorted(info["bw"] for _, _, info in t.links(withInfo=True) if "bw" in info), len(topos["fattree"](4, 18).hosts()))
try:
    topos["fattree"](3)
except ValueError as error:
    print(error)
`), "20 16 48\n7 8 20\n", "4 4 9\n", `'Krak\xf3w' 0000000000000004 [(2, 2), (3, 3)]`, "K must be even",
		"[5.0, 5.0, 1250.0, 4976.64] 144")
}
