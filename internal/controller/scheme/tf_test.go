package scheme

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"tagway/flow"
	"tagway/internal/lab/topo"
)

func TestTFDeliversFromEveryEdgeSwitchToEveryServer(t *testing.T) {
	for k := 2; k <= 24 && (k <= 8 || !testing.Short()); k += 2 {
		t.Run(fmt.Sprint("k=", k), func(t *testing.T) {
			t.Parallel()
			f := newFabric(t, scramble(topo.FatTree(k), uint64(k)), Options{Name: "tf"})
			in := flow.PacketIn{Frame: between(f.hosts[0], f.hosts[1], 0).frame()}
			var p Plan
			for i := 0; i < len(f.hosts); i += k / 2 {
				from := f.hosts[i]
				for _, to := range f.hosts {
					if to == from {
						continue
					}
					p.Rules, f.way, in.InPort = p.Rules[:0], f.way[:0], from.At.Number
					f.check(f.Route(&p, f.network, Flow{Src: from.MAC, Dst: to.MAC}, from.At, to.At))
					f.batch.Reset()
					f.check(f.switches[from.At.DPID].Execute(&f.batch, &in, p.Rules[0].Apply, epoch))
					if at, got := f.follow(from.At.DPID); at != to.At || len(f.way) != len(f.request.path) || !bytes.Equal(got, in.Frame) {
						t.Fatalf("from %v to %v with %v: went by %v", from.At, to.At, p.Rules[0].Apply, f.way)
					}
				}
			}
		})
	}
}

// withExits returns a k=4 fat-tree with two hosts outside each core switch.
func withExits() (*topo.Topology, Options) {
	network, o := topo.FatTree(4), Options{Name: "tf"}
	for i, s := range network.Switches {
		for port := uint32(5); s.Layer == topo.Core && port <= 6; port++ {
			network.AddHost(i)
			o.External = append(o.External, Port{s.DPID, port})
		}
	}
	return network, o
}

func TestTFNumbersAsThePaperDoes(t *testing.T) {
	network, o := withExits()
	f := newFabric(t, network, o)
	got := map[topo.Layer][]string{}
	for _, s := range network.Switches {
		var gates []string
		for _, g := range f.switches[s.DPID].Gates() {
			gates = append(gates, fmt.Sprintf("%02d/%d%s", g.Number, g.D, [...]string{"", "srv", "ass", 4: "ext"}[g.Flags]))
		}
		slices.Sort(gates)
		got[s.Layer] = append(got[s.Layer], fmt.Sprint(gates))
	}
	for _, c := range [][2]string{
		{got[topo.Edge][0], "[02/2srv 04/2srv 48/8 56/8]"},
		{got[topo.Edge][7], "[30/2srv 32/2srv 48/8 56/8]"},
		{got[topo.Aggregation][0], "[04/4ass 08/4ass 44/4 48/4]"},
		{got[topo.Aggregation][7], "[28/4ass 32/4ass 52/4 56/4]"},
		{got[topo.Core][1], "[08/8 16/8 24/8 32/8 46/2ext 48/2ext]"},
	} {
		if c[0] != c[1] {
			t.Errorf("gates %s, want %s", c[0], c[1])
		}
	}
}

func TestTFExternalPorts(t *testing.T) {
	network, o := withExits()
	f := newFabric(t, network, o)
	for _, server := range f.hosts[:16] {
		for _, outside := range f.hosts[16:] {
			for _, d := range []datagram{between(server, outside, 0), between(outside, server, 1)} {
				f.check(f.connect(d.from, d.to, d.frame()))
				f.delivers(d.from, d.to, d.frame(), d.frame())
			}
		}
	}
	refuses(t, f.connect(f.hosts[16], f.hosts[18], between(f.hosts[16], f.hosts[18], 0).frame()), "down and up again")

	_, err := Count(network, Options{Name: "tf"})
	refuses(t, err, "needs --external")
	_, err = Count(network, Options{Name: "tf", External: []Port{f.hosts[0].At}})
	refuses(t, err, "leaves a fat-tree by its core switches")
}

// A controller may start while a link or a switch is down.
func TestTFInfersADamagedTree(t *testing.T) {
	o, whole := Options{Name: "tf"}, topo.FatTree(4)
	for i := range whole.Links {
		network := scramble(topo.FatTree(4), uint64(i))
		network.Links = slices.Delete(network.Links, i, i+1)
		newFabric(t, network, o).allPairs(o)
	}
	for i, s := range whole.Switches {
		if s.Layer != topo.Edge {
			network := scramble(topo.FatTree(4), uint64(i))
			network.Links = slices.DeleteFunc(network.Links, func(l topo.Link) bool { return l.A.Switch == i || l.B.Switch == i })
			newFabric(t, network, o).allPairs(o)
		}
	}
}

func TestTFKeepsItsNumbersUntilTheTreeOutgrowsThem(t *testing.T) {
	network := topo.FatTree(4)
	f := newFabric(t, network, Options{Name: "tf"})
	whole, _ := f.Prepare(f.network)
	links := network.Links
	network.Links = links[len(links)/2:]
	half, _ := Discover(network, nil)
	plan, err := f.Prepare(half)
	f.check(err)
	for dpid, gates := range plan.Gates {
		for _, g := range gates {
			if !slices.Contains(whole.Gates[dpid], g) {
				t.Errorf("switch %x has a new gate %+v", dpid, g)
			}
		}
	}

	network.Links = links
	network.AddHost(network.Hosts[0].At.Switch)
	crowded, _ := Discover(network, nil)
	if plan, err := f.Prepare(crowded); !errors.Is(err, ErrRenumber) || plan.Gates != nil {
		t.Errorf("with a third server on an edge switch: %v", err)
	}
	newFabric(t, network, Options{Name: "tf"}).allPairs(Options{})
}

func TestTFSaysWhyATopologyDoesNotFit(t *testing.T) {
	linked := func(a, b string) *topo.Topology {
		network := topo.FatTree(6)
		index := func(layer string) int {
			return slices.IndexFunc(network.Switches, func(s topo.Switch) bool { return string(s.Layer) == layer })
		}
		network.Links = slices.DeleteFunc(network.Links, func(l topo.Link) bool { return l.A.Switch == index(a) || l.B.Switch == index(a) })
		network.AddLink(index(a), index(b)+1)
		network.AddLink(index(a), index(b)+1)
		return network
	}
	for _, c := range []struct {
		network *topo.Topology
		want    string
	}{
		{topo.Linear(1, 2), "no links"},
		{topo.LeafSpine(3, 4, 2), "no edge switch"},
		{topo.LeafSpine(2, 4, 2), "two layers"},
		{topo.Ring(6, 1), "no edge switch"},
		{topo.Linear(12, 1), "core switch 3 is linked to core switch 4"},
		{linked("edge", "aggregation"), "more than one link"},
		{topo.FatTree(26), "DOWN field ends at 8191"},
	} {
		_, err := Count(c.network, Options{Name: "tf"})
		refuses(t, err, c.want)
	}
}

func TestTFPlacesRacksWhoseHostsAreOff(t *testing.T) {
	for seed := range uint64(60) {
		k, random := 2+2*int(seed%3), rand.New(rand.NewPCG(seed, 2))
		network := scramble(topo.FatTree(k), seed)
		if k > 2 && seed%2 == 0 {
			lost := random.IntN(len(network.Links))
			network.Links = slices.Delete(network.Links, lost, lost+1)
		}
		all, first, on := network.Hosts, network.Hosts[0].At.Switch, random.Uint64()&random.Uint64()
		network.Hosts = slices.DeleteFunc(slices.Clone(all), func(h topo.Host) bool { return h.At.Switch != first && on>>h.At.Switch&1 == 0 })
		f := newFabric(t, network, Options{Name: "tf"})
		f.allPairs(Options{})
		network.Hosts = all
		awake, _ := Discover(network, nil)
		if _, err := f.Prepare(awake); err != nil {
			t.Errorf("seed %d, with every host on: %v", seed, err)
		}
	}
}
