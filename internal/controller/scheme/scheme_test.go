package scheme

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"tagway/flow"
	"tagway/internal/lab/topo"
)

// forAnyTopology is every scheme and baseline but tf.
var forAnyTopology = []Options{
	{Name: "pathls"}, {Name: "pathls-stacked"}, {Name: "multipath"}, {Name: "shadow-mac"},
	{Name: "encpath-ip"}, {Name: "encpath-mac"}, {Name: "encpath-ip", Portable: true}, {Name: "encpath-mac", Portable: true},
	{Name: "per-flow"}, {Name: "per-flow", Paths: "tree"}, {Name: "per-flow", Paths: "random"}, {Name: "per-flow", Paths: "shortest"},
	{Name: "per-flow", Proactive: true},
}

func (o Options) label() string {
	return fmt.Sprintf("%s,portable=%t,paths=%s,proactive=%t", o.Name, o.Portable, o.Paths, o.Proactive)
}

// randomNetwork is connected, with parallel links and with hosts on some switches.
func randomNetwork(seed uint64) *topo.Topology {
	random, t := rand.New(rand.NewPCG(seed, 1)), &topo.Topology{}
	for i := range 2 + random.IntN(30) {
		if t.AddSwitch(fmt.Sprint("s", i), topo.Edge); i > 0 {
			t.AddLink(i, max(0, i-1-random.IntN(2)))
		}
	}
	for range random.IntN(6) {
		if a, b := random.IntN(len(t.Switches)), random.IntN(len(t.Switches)); a != b {
			t.AddLink(a, b)
		}
	}
	for range 6 {
		t.AddHost(random.IntN(len(t.Switches)))
	}
	return scramble(t, seed)
}

// allPairs installs every path and only then sends, so that no flow's entries may disturb another's.
func (f *fabric) allPairs(o Options) {
	var all []datagram
	ways := map[datagram][]Port{}
	for _, a := range f.hosts {
		for _, b := range f.hosts {
			for family := 0; family < 2 && a != b; family++ {
				d := between(a, b, family)
				d.ttl, d.vlan = uint8(len(all)*37), uint16(len(all)%3)
				f.check(f.connect(a, b, d.frame()))
				all = append(all, d)
				for _, h := range f.request.path {
					ways[d] = append(ways[d], Port{h.dpid, h.out})
				}
			}
		}
	}
	for _, d := range all {
		want := d
		if strings.HasPrefix(o.Name, "encpath") && d.from.At.DPID != d.to.At.DPID {
			want.ttl = egressTTL
		}
		f.delivers(d.from, d.to, d.frame(), want.frame())
		if ways[d] != nil && o.Paths != "random" && !slices.Equal(f.way, ways[d]) {
			f.Fatalf("went by %v, want %v", f.way, ways[d])
		}
		shortest := f.network.distances(f.network.byDPID[d.to.At.DPID])[f.network.byDPID[d.from.At.DPID].index]
		if o.Paths != "tree" && len(f.way) != int(shortest)+1 {
			f.Fatalf("went by %v, where %d links would do", f.way, shortest)
		}
	}
}

func TestFramesArriveAsSent(t *testing.T) {
	networks := []*topo.Topology{topo.FatTree(4), topo.LeafSpine(3, 4, 2), topo.Ring(5, 1), topo.Linear(1, 3), topo.Linear(14, 1)}
	for n := 1; n <= 2*maxStack+1; n++ { // every way for a path to end in its carrier or stack
		networks = append(networks, scramble(topo.Chain(n), uint64(n)))
	}
	for seed := range uint64(20) {
		networks = append(networks, randomNetwork(seed))
	}
	for _, o := range forAnyTopology {
		t.Run(o.label(), func(t *testing.T) {
			for _, network := range networks {
				newFabric(t, network, o).allPairs(o)
			}
		})
	}
	o := Options{Name: "tf"}
	newFabric(t, scramble(topo.FatTree(4), 1), o).allPairs(o)
}

// The entries of the last topology are removed only after the new paths are in use.
func TestLeftoverEntriesDoNotMislead(t *testing.T) {
	for _, o := range forAnyTopology {
		f := newFabric(t, topo.Chain(3), o)
		before := topo.Chain(3)
		before.Links = nil
		before.AddHost(1)
		earlier, _ := Discover(before, nil)
		plan, err := f.Prepare(earlier)
		f.check(err)
		plan.Rules = slices.DeleteFunc(plan.Rules, func(r Rule) bool { return r.DPID != before.Switches[1].DPID })
		f.install(plan)
		f.replan()
		f.allPairs(o)
	}
}

// A frame that is right for a trunk must get nowhere when a host sends it.
func TestHostsCannotSteer(t *testing.T) {
	for _, o := range append(forAnyTopology, Options{Name: "tf"}) {
		t.Run(o.label(), func(t *testing.T) {
			f := newFabric(t, topo.FatTree(4), o)
			from, to, forger := f.hosts[0], f.hosts[14], f.hosts[15]
			frame := between(from, to, 0).frame()
			f.check(f.connect(from, to, frame))
			f.delivers(from, to, frame, frame)
			last := f.way[len(f.way)-2]
			in := f.far[last]
			delete(f.far, last)
			_, tagged := f.send(from.At, frame)
			tagged = slices.Clone(tagged)
			if at, _ := f.send(in, tagged); at != to.At {
				t.Fatalf("from its trunk the frame went to %v", at)
			}
			f.switches[in.DPID].SetPort(flow.Port{Number: 60}) // the controller has yet to hear of this one
			for _, port := range []Port{forger.At, {in.DPID, 60}} {
				if f.send(port, tagged); len(f.batch.Out) > 0 || len(f.way) > 0 {
					t.Errorf("from %v the frame went by %v", port, f.way)
				}
			}
		})
	}
}

// These flows have the same path and the same addresses but for those that EncPath overwrites.
func TestEncPathTellsFlowsApart(t *testing.T) {
	for _, name := range []string{"encpath-ip", "encpath-mac"} {
		f := newFabric(t, topo.Chain(16), Options{Name: name})
		var all []datagram
		for i := range 257 {
			from := *f.hosts[0]
			d := between(&from, f.hosts[1], 0)
			if name == "encpath-ip" {
				d.src = netip.AddrFrom4([4]byte{192, 0, byte(i >> 8), byte(i)})
			} else {
				from.MAC[3], from.MAC[4] = byte(i>>8), byte(i)
			}
			err := f.connect(d.from, d.to, d.frame())
			if i < 256 {
				f.check(err)
				all = append(all, d)
			} else {
				refuses(t, err, "more than 256 flows")
			}
		}
		for _, d := range all {
			f.delivers(d.from, d.to, d.frame(), d.frame())
		}
	}
}

func TestHostOffloadLeavesOneEntryAtTheEdge(t *testing.T) {
	o := Options{Name: "encpath-ip"}
	got, _ := most(t, topo.FatTree(4).Offload(), o)
	if got := [4]int{got[topo.Core], got[topo.Aggregation], got[topo.Edge], got[topo.Server]}; got != [4]int{1, 1, 1, 30} {
		t.Errorf("entries from the core to the hosts: %v", got)
	}
	newFabric(t, topo.FatTree(4).Offload(), o).allPairs(o)
}

func refuses(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error that says %q", err, want)
	}
}

func TestLimitsAreRefusedByName(t *testing.T) {
	chain := func(trunk, egress uint32) *topo.Topology {
		c := topo.Chain(3)
		c.Links[1].A.Port, c.Hosts[1].At.Port = trunk, egress
		return c
	}
	for _, c := range []struct {
		scheme     string
		fits, over *topo.Topology
		want       string
	}{
		{"pathls", chain(60000, 63), chain(2, 64), "port 3:64 is above 63"},
		{"pathls-stacked", chain(255, 63), chain(2, 64), "port 3:64 is above 63"},
		{"pathls-stacked", chain(255, 2), chain(256, 2), "port 2:256 is above 255"},
		{"pathls-stacked", topo.Chain(33), topo.Chain(34), "more than 16 stacked labels"},
		{"encpath-ip", chain(255, 60000), chain(256, 2), "port 2:256 is above 255"},
	} {
		o := Options{Name: c.scheme}
		newFabric(t, c.fits, o).allPairs(o)
		_, err := Count(c.over, o)
		refuses(t, err, c.want)
	}
	if _, err := Count(topo.Linear(128, 1), Options{Name: "pathls"}); err != nil {
		t.Error(err)
	}
	_, err := Count(topo.Linear(130, 1), Options{Name: "pathls"})
	refuses(t, err, "all 16383 of PathLS's path labels")

	apart := topo.Chain(2)
	apart.Links = nil
	if c, err := Count(apart, Options{Name: "pathls"}); err != nil || c.Flows != 0 {
		t.Errorf("with no link: %+v, %v", c, err)
	}
}

func TestLabelsAreSharedThenFreed(t *testing.T) {
	labels := pool[everywhere, string]{first: 1, last: 3, rotate: true}
	var plans [2]Plan
	claim := func(plan int, key string, want uint32) {
		t.Helper()
		if got, ok := labels.claim(&plans[plan], everywhere{}, key); got != want || ok != (want != 0) {
			t.Errorf("%s: label %d, want %d", key, got, want)
		}
	}
	claim(0, "a", 1)
	claim(0, "b", 2)
	claim(1, "b", 2)
	plans[0].Release()
	claim(1, "c", 3) // not the one just freed
	claim(1, "d", 1)
	claim(1, "e", 0)
}

func TestBadOptions(t *testing.T) {
	prefix := func(texts ...string) (all []Prefix) {
		for _, text := range texts {
			all = append(all, Prefix{netip.MustParsePrefix(text), 1})
		}
		return all
	}
	for want, o := range map[string]Options{
		"choose one of pathls, ":    {Name: "mpls"},
		"--portable is for encpath": {Name: "tf", Portable: true},
		"--external is for tf":      {Name: "pathls", External: []Port{{1, 1}}},
		"choose ecmp":               {Name: "per-flow", Paths: "best"},
		"whole seconds":             {Name: "pathls", IdleTimeout: time.Millisecond},
		"up to 18h":                 {Name: "pathls", IdleTimeout: 19 * time.Hour},
		"does not go with":          {Name: "per-flow", Proactive: true, IdleTimeout: time.Second},
		"--warning 0.95":            {Name: "multipath", Warning: 0.95},
		"--weights 5,4,9":           {Name: "multipath", Weights: [3]int{5, 4, 9}},
		"--congestion NaN":          {Name: "multipath", Congestion: math.NaN()},
		"did you mean 10.0.0.0/8":   {Name: "multipath", Prefixes: prefix("10.0.0.1/8")},
		"given twice":               {Name: "multipath", Prefixes: prefix("10.0.0.0/8", "10.0.0.0/8")},
	} {
		_, err := New(o)
		refuses(t, err, want)
	}
}
