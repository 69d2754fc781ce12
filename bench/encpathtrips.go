package bench

import (
	"fmt"

	"tagway/internal/controller/scheme"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// encPathTrips runs masked EncPath, the paper's form, between the first and the
// last host of its k=4 fat-tree.
func encPathTrips(r *run) error {
	t := r.add(table{Title: "EncPath on a fat-tree", Plot: []string{"round trip"},
		Note: "Set-up is the entries installed before any traffic, a message each. The first ping's messages include ARP and both directions. " +
			"The round trip is the median of the next 200. Offloaded, each host has a switch of its own, joined to it by a veth."})
	for round := 1; round <= r.Repeats; round++ {
		for _, carrier := range []string{"encpath-ip", "encpath-mac"} {
			for _, layout := range []struct {
				name    string
				network *topo.Topology
			}{{"all paths", topo.FatTree(4)}, {"single path", singlePathFatTree()}, {"offloaded", topo.FatTree(4).Offload()}} {
				name := carrier + ", " + layout.name
				if !r.begin("fat-tree/"+name, round) {
					continue
				}
				err := fabric.With(layout.network, false, func(f *fabric.Fabric) error {
					if err := f.Control(scheme.Options{Name: carrier, Portable: true}); err != nil {
						return err
					} else if err := f.Settle(); err != nil {
						return err
					}
					return pingAcross(f, t, name)
				})
				if err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
			}
		}
	}
	return nil
}

// singlePathFatTree is what a spanning tree leaves of the k=4 fat-tree.
func singlePathFatTree() *topo.Topology {
	t := &topo.Topology{}
	core := t.AddSwitch("core1", topo.Core)
	for pod := range 4 {
		agg := t.AddSwitch(fmt.Sprint("agg", 2*pod+1), topo.Aggregation)
		for i := range 2 {
			edge := t.AddSwitch(fmt.Sprint("edge", 2*pod+i+1), topo.Edge)
			t.AddHost(edge)
			t.AddHost(edge)
			t.AddLink(edge, agg)
		}
		t.AddLink(agg, core)
	}
	return t
}

func pingAcross(f *fabric.Fabric, t *table, name string) error {
	a, b := f.Hosts[0], f.Hosts[len(f.Hosts)-1]
	setup, _, err := entriesByPlace(f)
	if err != nil {
		return err
	}
	before := f.Controller.Status().Messages.Total()
	if _, err := a.Pings(b.IP, 56, 1, 0); err != nil {
		return err
	}
	trips, err := a.Pings(b.IP, 56, 200, pause)
	if err != nil {
		return err
	}
	messages := f.Controller.Status().Messages.Total() - before
	network, servers, err := entriesByPlace(f)
	if err == nil {
		t.row(name).add("set-up", "messages", float64(setup)).add("first ping", "messages", float64(messages)).
			add("its entries in the network", "", float64(network-setup)).add("in hosts", "", float64(servers)).
			add("round trip", "µs", quantile(microseconds(trips), 0.5))
	}
	return err
}

// entriesByPlace sums the scheme's entries in the network's switches, and in those inside hosts.
func entriesByPlace(f *fabric.Fabric) (network, servers int, err error) {
	for _, s := range f.Topology.Switches {
		entries, _, _, err := f.Count(s.Name)
		if err != nil {
			return 0, 0, err
		} else if s.Layer == topo.Server {
			servers += entries
		} else {
			network += entries
		}
	}
	return network, servers, nil
}
