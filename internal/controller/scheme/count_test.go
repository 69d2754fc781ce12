package scheme

import (
	"testing"

	"tagway/internal/lab/topo"
)

// most returns the most entries that a switch of each layer holds.
func most(t *testing.T, network *topo.Topology, o Options) (map[topo.Layer]int, *Census) {
	t.Helper()
	c, err := Count(network, o)
	if err != nil {
		t.Fatal(err)
	}
	entries := map[topo.Layer]int{}
	for i, s := range network.Switches {
		entries[s.Layer] = max(entries[s.Layer], c.Switches[i].Entries)
	}
	return entries, c
}

func TestFatTreeEntries(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		k    int
		o    Options
		want [3]int // core, aggregation, edge
	}{
		{20, Options{Name: "pathls-stacked"}, [3]int{20, 20, 19991}},
		{20, Options{Name: "encpath-ip", Portable: true}, [3]int{20, 40, 39890}},
		{4, Options{Name: "pathls-stacked"}, [3]int{4, 4, 31}},
		{4, Options{Name: "encpath-mac", Portable: true}, [3]int{4, 8, 58}},
		{4, Options{Name: "encpath-ip"}, [3]int{1, 1, 58}},
		{4, Options{Name: "tf"}, [3]int{0, 0, 30}},
		{4, Options{Name: "per-flow", Paths: "tree"}, [3]int{16 * 12, 2*4*12 + 8, 58}},
	} {
		if c.k > 4 && testing.Short() {
			continue
		}
		got, _ := most(t, topo.FatTree(c.k), c.o)
		if got := [3]int{got[topo.Core], got[topo.Aggregation], got[topo.Edge]}; got != c.want {
			t.Errorf("k=%d, %+v: %v entries, want %v", c.k, c.o, got, c.want)
		}
	}
}

func TestLeafSpineEntries(t *testing.T) {
	const leaves, hosts = 4, 2
	for name, want := range map[string][2]int{
		"pathls":     {leaves, leaves*hosts*hosts - hosts + 1},
		"shadow-mac": {leaves * (leaves - 1), (2*leaves-1)*hosts*hosts - hosts},
	} {
		got, _ := most(t, topo.LeafSpine(1, leaves, hosts), Options{Name: name})
		if got := [2]int{got[topo.Spine], got[topo.Leaf]}; got != want {
			t.Errorf("%s: %v entries, want %v", name, got, want)
		}
	}
}

func TestMessages(t *testing.T) {
	const pairs, apart = 16 * 15, 16 * 14
	const hops = 16 * (1*1 + 2*3 + 12*5)
	for _, c := range []struct {
		o    Options
		want [3]int // set-up, flows, their flow-mods
	}{
		{Options{Name: "encpath-ip", Portable: true}, [3]int{80, pairs, pairs + apart}},
		{Options{Name: "tf"}, [3]int{20, pairs, pairs}},
		{Options{Name: "per-flow"}, [3]int{0, pairs, hops}},
		{Options{Name: "per-flow", Proactive: true}, [3]int{hops, 0, 0}},
	} {
		_, census := most(t, topo.FatTree(4), c.o)
		if got := [3]int{census.Setup, census.Flows, census.FlowMods}; got != c.want {
			t.Errorf("%+v: %v messages, want %v", c.o, got, c.want)
		}
	}
}

func TestTiesSpread(t *testing.T) {
	network := topo.FatTree(8)
	for _, o := range []Options{{Name: "per-flow"}, {Name: "per-flow", Paths: "random"}} {
		_, c := most(t, network, o)
		const fair = 128 * 112 / 16
		for i, s := range network.Switches {
			if got := c.Switches[i].Entries; s.Layer == topo.Core && (got < fair*85/100 || got > fair*115/100) {
				t.Errorf("%+v: %s carries %d flows, want about %d", o, s.Name, got, fair)
			}
		}
	}
}

func TestExamined(t *testing.T) {
	for load, want := range map[Load]float64{{}: 0, {Entries: 9}: 5, {Entries: 20, Labels: 20}: 1, {Gates: 4}: 1} {
		if got := load.Examined(); got != want {
			t.Errorf("%+v: %v examined, want %v", load, got, want)
		}
	}
}
