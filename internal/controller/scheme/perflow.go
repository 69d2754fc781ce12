package scheme

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"tagway/flow"
)

// perFlow puts an entry for each flow in every switch of its path.
type perFlow struct {
	paths  string
	random *rand.Rand
	tree   *Network
}

// outlive is how many seconds longer than the entries that lead to it an entry
// stays, so that it never expires under a frame.
const outlive = 2

func newPerFlow(paths string) *perFlow {
	return &perFlow{paths: paths, random: rand.New(rand.NewPCG(1, 1))}
}

func (f *perFlow) prepare(_ *Plan, n *Network) error {
	if f.paths == "tree" {
		f.tree = spanningTree(n)
	}
	return nil
}

func (f *perFlow) path(hops []hop, n *Network, of *Flow, from, to Port) ([]hop, error) {
	switch f.paths {
	case "tree":
		return f.tree.path(hops, from, to, 0)
	case "shortest": // the multipath paper's baseline: a single tree towards each switch
		return n.path(hops, from, to, to.DPID)
	case "random":
		return n.path(hops, from, to, f.random.Uint64())
	}
	return n.path(hops, from, to, of.hash())
}

func (*perFlow) route(p *Plan, r *request) error {
	r.ingress(p, output(r.path[0].out))
	for _, h := range r.path[1:] {
		e := p.add(h.dpid, tableTransit, priorityFlow, cookie)
		r.match(&e.Match, h.in)
		e.Apply = []flow.Action{output(h.out)}
		if r.idle != 0 {
			e.IdleTimeout = r.idle + outlive
		}
	}
	return nil
}

// spanningTree returns n with only the links of a breadth-first tree, rooted at
// the switch whose farthest edge switch is nearest: a core switch of a fat-tree.
func spanningTree(n *Network) *Network {
	var edge []Port
	farthest := make([]int32, len(n.nodes))
	for _, s := range n.edgeSwitches() {
		edge = append(edge, Port{s.dpid, s.edge[0]})
		for i, hops := range n.distances(s) {
			farthest[i] = max(farthest[i], hops)
		}
	}
	central := slices.Clone(n.nodes)
	slices.SortStableFunc(central, func(a, b *node) int { return cmp.Compare(farthest[a.index], farthest[b.index]) })
	var links [][2]Port
	for _, part := range components(central) {
		depth := n.distances(part[0])
		for _, s := range part[1:] {
			up := s.trunks[slices.IndexFunc(s.trunks, func(t trunk) bool { return depth[t.peer.index] < depth[s.index] })]
			links = append(links, [2]Port{{s.dpid, up.port}, {up.peer.dpid, up.peerPort}})
		}
	}
	return NewNetwork(links, edge)
}
