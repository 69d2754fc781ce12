package topo

import (
	"slices"
	"strings"
	"testing"
)

// checkSound checks what every user of a topology relies on.
func checkSound(t *testing.T, n *Topology) {
	t.Helper()
	var ends []End
	for _, l := range n.Links {
		if ends = append(ends, l.A, l.B); l.Speed != 0 && !(l.Speed >= slowest && l.Speed <= fastest) {
			t.Fatalf("a link of %v bit/s", l.Speed)
		}
	}
	for _, h := range n.Hosts {
		ends = append(ends, h.At)
	}
	names, ports := map[string]bool{}, 0
	for _, e := range ends {
		name := n.Interface(e)
		if names[name] || len(name) > 15 || e.Port < 1 || e.Port > n.Switches[e.Switch].Ports {
			t.Fatalf("bad or repeated port %s", name)
		}
		names[name] = true
	}
	for _, s := range n.Switches {
		ports += int(s.Ports)
	}
	if ports != len(ends) {
		t.Fatalf("%d ports, of which %d are in use", ports, len(ends))
	}
}

func TestShapes(t *testing.T) {
	for spec, want := range map[string]string{
		"fattree":             "20 switches, 32 links, 16 hosts",
		"FatTree, 8":          "80 switches, 256 links, 128 hosts",
		"fattree,4,18":        "20 switches, 32 links, 144 hosts",
		"fattree,20":          "500 switches, 4000 links, 2000 hosts",
		"leafspine,3,4,2":     "7 switches, 12 links, 8 hosts",
		"leafspine,15,4096,1": "4111 switches, 61440 links, 4096 hosts",
		"linear,12":           "12 switches, 11 links, 12 hosts",
		"ring,4,2":            "4 switches, 4 links, 8 hosts",
	} {
		n, err := Parse(spec)
		if err != nil || n.String() != want || slices.Max(n.Parts()) != 0 {
			t.Fatalf("%s: got %v, %v; want %s, connected", spec, n, err, want)
		}
		checkSound(t, n)
	}
}

func TestCorePortNLeadsToPodN(t *testing.T) {
	const k = 6
	n := FatTree(k)
	for _, l := range n.Links {
		if pod := (l.A.Switch - k*k/4) / (k / 2); n.Switches[l.B.Switch].Layer == Core && int(l.B.Port) != pod+1 {
			t.Errorf("%s leads to pod %d", n.Interface(l.B), pod+1)
		}
	}
}

func TestOffloadPutsASwitchBeforeEachHost(t *testing.T) {
	n := FatTree(4).Offload()
	checkSound(t, n)
	if hops := n.Hops(n.Hosts[0].At.Switch)[n.Hosts[15].At.Switch]; n.String() != "36 switches, 48 links, 16 hosts" || hops != 6 {
		t.Errorf("%v, with %d links between the first host and the last", n, hops)
	}
}

func TestBadSpecs(t *testing.T) {
	for spec, want := range map[string]string{
		"":                   "unknown topology",
		"torus,3,3":          "use fattree,K",
		"fattree,4,4,4":      "use fattree,K",
		"fattree,5":          "must be even",
		"fattree,0":          "not a whole number",
		"fattree,four":       `"four" is not a whole number`,
		"fattree,10000":      "more than 65536 links",
		"linear,10000,10000": "more than 65536 links",
		"linear,1,5000":      "s1 would have 5000 ports",
		"ring,2":             "at least 3",
		"absent.graphml":     "no such file",
		"absent.gml":         "no such file",
		"gml,/dev/zero":      "at most 32 MiB",
	} {
		if _, err := Parse(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", spec, err, want)
		}
	}
}
