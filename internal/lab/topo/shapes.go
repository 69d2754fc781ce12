package topo

import "fmt"

// FatTree returns the k-ary fat-tree, for an even k. The lower half of the
// ports of an edge or aggregation switch lead down; port n of a core switch
// leads to pod n.
func FatTree(k int) *Topology { return FatTreeWith(k, k/2) }

// FatTreeWith is [FatTree] with any number of hosts on each edge switch.
func FatTreeWith(k, hosts int) *Topology {
	t, half := &Topology{}, k/2
	cores := t.addLayer("core", Core, half*half)
	aggs := t.addLayer("agg", Aggregation, k*half)
	edges := t.addLayer("edge", Edge, k*half)
	for e := range k * half {
		t.addHosts(edges+e, hosts)
		for a := range half {
			t.AddLink(edges+e, aggs+e/half*half+a)
		}
	}
	for a := range k * half {
		for c := range half {
			t.AddLink(aggs+a, cores+a%half*half+c)
		}
	}
	return t
}

// LeafSpine returns leaves that are each joined to every spine, with hosts on each leaf.
func LeafSpine(spines, leaves, hosts int) *Topology {
	t := &Topology{}
	t.addLayer("spine", Spine, spines)
	first := t.addLayer("leaf", Leaf, leaves)
	for l := range leaves {
		t.addHosts(first+l, hosts)
		for s := range spines {
			t.AddLink(first+l, s)
		}
	}
	return t
}

// Linear returns n switches in a row, with hosts on each.
func Linear(n, hosts int) *Topology {
	t := &Topology{}
	t.addLayer("s", Edge, n)
	for s := range n {
		t.addHosts(s, hosts)
		if s > 0 {
			t.AddLink(s-1, s)
		}
	}
	return t
}

// Ring returns [Linear] with its ends joined.
func Ring(n, hosts int) *Topology {
	t := Linear(n, hosts)
	t.AddLink(n-1, 0)
	return t
}

// Chain returns n switches in a row between two hosts. On every switch port 1
// leads to h1 and port 2 to h2.
func Chain(n int) *Topology {
	t := &Topology{}
	t.addLayer("s", Core, n)
	t.Switches[0].Layer, t.Switches[n-1].Layer = Edge, Edge
	t.AddHost(0)
	for s := 1; s < n; s++ {
		t.AddLink(s-1, s)
	}
	t.AddHost(n - 1)
	return t
}

// addLayer adds n switches, numbered from 1, and returns the first one's index.
func (t *Topology) addLayer(prefix string, layer Layer, n int) int {
	for i := range n {
		t.AddSwitch(fmt.Sprint(prefix, i+1), layer)
	}
	return len(t.Switches) - n
}

func (t *Topology) addHosts(sw, n int) {
	for range n {
		t.AddHost(sw)
	}
}
