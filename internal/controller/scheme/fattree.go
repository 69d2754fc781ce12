package scheme

import (
	"errors"
	"fmt"
	"slices"
)

type layer uint8

const (
	edgeLayer layer = iota + 1
	aggregationLayer
	coreLayer
)

func (l layer) String() string { return [...]string{"new", "edge", "aggregation", "core"}[l] }

// A place is where a switch stands in a fat-tree. A plane is the k/2 core
// switches that share their aggregation switches, and those: one in each pod.
type place struct {
	layer             layer
	pod, plane, index int // index is an edge switch's in its pod, or a core switch's in its plane
}

// A fatTree is the structure of a k-ary fat-tree, some of which may be missing.
type fatTree struct {
	k  int
	at map[uint64]place
	// unsure are the switches taken for core switches only for want of hosts.
	unsure []uint64
}

// inferFatTree finds the layers, pods and planes from the links, and from which
// switches have ports for hosts. DPIDs only order what the links leave equal.
func inferFatTree(n *Network, hasHosts func(*node) bool) (*fatTree, error) {
	t := &fatTree{at: map[uint64]place{}}
	linked := slices.DeleteFunc(slices.Clone(n.nodes), func(s *node) bool { return len(s.trunks) == 0 })
	for _, s := range linked {
		t.k = max(t.k, len(s.trunks)+len(s.trunks)%2)
	}
	for _, s := range linked {
		if len(s.trunks) <= t.k/2 && hasHosts(s) {
			t.at[s.dpid] = place{layer: edgeLayer}
		}
	}
	switch {
	case len(linked) == 0:
		return nil, errors.New("no links have been found")
	case len(t.at) == 0:
		return nil, fmt.Errorf("it has no edge switch, one with hosts and at most half of the %d links that others have", t.k)
	}
	t.findIdleRacks(n, linked)
	for _, s := range linked {
		if t.at[s.dpid].layer != edgeLayer {
			t.at[s.dpid] = place{layer: coreLayer}
			if slices.ContainsFunc(s.trunks, func(l trunk) bool { return t.at[l.peer.dpid].layer == edgeLayer }) {
				t.at[s.dpid] = place{layer: aggregationLayer}
			}
		}
	}
	if err := t.covers(n); err != nil { // all are in pod 0 and plane 0 yet, so this checks the layers alone
		return nil, err
	}
	if len(t.only(linked, coreLayer)) == 0 {
		return nil, errors.New("it has two layers of switches, not three")
	}
	planes, err := t.findPlanes(linked)
	if err == nil {
		err = t.findPods(linked, planes)
	}
	return t, err
}

// findIdleRacks places the edge switches whose hosts are all off. They are an even
// number of links from the others, as are core switches that have lost links. But
// the neighbours of those share other core switches, or lack one.
func (t *fatTree) findIdleRacks(n *Network, linked []*node) {
	hops := n.distances(t.only(linked, edgeLayer)[0])
	for _, s := range linked {
		if len(s.trunks) > t.k/2 || t.at[s.dpid].layer == edgeLayer || hops[s.index]%2 != 0 {
			continue
		}
		cores, shared := map[*node]bool{}, false
		for _, up := range s.trunks {
			for _, l := range up.peer.trunks {
				if len(l.peer.trunks) > t.k/2 {
					shared, cores[l.peer] = shared || cores[l.peer], true
				}
			}
		}
		if !shared && (len(cores) > len(s.trunks)*(t.k/2-1) || t.besideARack(s)) {
			t.at[s.dpid] = place{layer: edgeLayer}
		} else if len(s.trunks) == 1 {
			t.unsure = append(t.unsure, s.dpid)
		}
	}
}

// besideARack reports whether two of a switch's neighbours share an edge switch, and so a pod.
func (t *fatTree) besideARack(s *node) bool {
	racks := map[*node]bool{}
	for _, up := range s.trunks {
		for _, l := range up.peer.trunks {
			if racks[l.peer] {
				return true
			}
			racks[l.peer] = t.at[l.peer.dpid].layer == edgeLayer
		}
	}
	return false
}

// only returns the switches that are of the layers.
func (t *fatTree) only(nodes []*node, layers ...layer) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(s *node) bool { return !slices.Contains(layers, t.at[s.dpid].layer) })
}

// findPlanes places the core switches, and returns the plane of each
// aggregation switch that has a link to one.
func (t *fatTree) findPlanes(nodes []*node) (map[*node]int, error) {
	planes := map[*node]int{}
	parts := components(append(t.only(nodes, coreLayer), t.only(nodes, aggregationLayer)...))
	for plane, part := range parts {
		cores := t.only(part, coreLayer)
		if len(cores) == 0 {
			break // these come last
		}
		if plane >= t.k/2 || len(cores) > t.k/2 {
			return nil, fmt.Errorf("its core switches, such as %x, are not in %d sets of %[2]d that share aggregation switches", cores[0].dpid, t.k/2)
		}
		for index, s := range cores {
			t.at[s.dpid] = place{layer: coreLayer, plane: plane, index: index}
		}
		for _, s := range t.only(part, aggregationLayer) {
			planes[s] = plane
		}
	}
	return planes, nil
}

// findPods places the edge and aggregation switches.
func (t *fatTree) findPods(nodes []*node, planes map[*node]int) error {
	for pod, part := range components(t.only(nodes, edgeLayer, aggregationLayer)) {
		edges, aggs := t.only(part, edgeLayer), t.only(part, aggregationLayer)
		if pod >= t.k || len(edges) > t.k/2 || len(aggs) > t.k/2 {
			return fmt.Errorf("switch %x is in pod %d, of %d edge and %d aggregation switches, where k=%d allows %[5]d pods of %d and %[6]d",
				part[0].dpid, pod+1, len(edges), len(aggs), t.k, t.k/2)
		}
		for index, s := range edges {
			t.at[s.dpid] = place{layer: edgeLayer, pod: pod, index: index}
		}
		taken := make([]bool, t.k/2)
		for _, s := range aggs {
			if plane, ok := planes[s]; ok {
				if taken[plane] {
					return fmt.Errorf("switch %x shares its core switches with another aggregation switch of its pod", s.dpid)
				}
				taken[plane] = true
			}
		}
		for _, s := range aggs {
			plane, ok := planes[s]
			if !ok { // cut off from the core, it takes a plane that is left
				plane = slices.Index(taken, false)
				taken[plane] = true
			}
			t.at[s.dpid] = place{layer: aggregationLayer, pod: pod, plane: plane}
		}
	}
	return nil
}

// covers says why a link of n is not one of t's.
func (t *fatTree) covers(n *Network) error {
	for _, s := range n.nodes {
		peers := map[*node]bool{}
		for _, l := range s.trunks {
			low, high := t.at[s.dpid], t.at[l.peer.dpid]
			switch {
			case peers[l.peer]:
				return fmt.Errorf("switches %x and %x have more than one link", s.dpid, l.peer.dpid)
			case low.layer > high.layer: // seen from the other end
			case low.layer == edgeLayer && high.layer == aggregationLayer && low.pod == high.pod:
			case low.layer == aggregationLayer && high.layer == coreLayer && low.plane == high.plane:
			default:
				return fmt.Errorf("%v switch %x is linked to %v switch %x", low.layer, s.dpid, high.layer, l.peer.dpid)
			}
			peers[l.peer] = true
		}
	}
	return nil
}
