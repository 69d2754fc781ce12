package scheme

import (
	"errors"

	"tagway/flow"
)

// shadow is Shadow MAC: the destination address becomes a label for the path
// between two edge switches, above 16 bits that name the host.
type shadow struct {
	paths pool[everywhere, string]
	hosts pool[uint64, [6]byte]
}

func newShadow() *shadow {
	return &shadow{pool[everywhere, string]{first: 1, last: 1<<24 - 1, rotate: true}, pool[uint64, [6]byte]{first: 1, last: 0xffff}}
}

func (*shadow) prepare(*Plan, *Network) error { return nil }

func (*shadow) path(hops []hop, n *Network, _ *Flow, from, to Port) ([]hop, error) {
	return n.path(hops, from, to, mix(from.DPID, to.DPID))
}

func (s *shadow) route(p *Plan, r *request) error {
	egress := r.egress()
	label, hasPath := s.paths.claim(p, everywhere{}, name(r.path[:len(r.path)-1], egress.node))
	host, hasHost := s.hosts.claim(p, egress.dpid, r.Dst)
	if !hasPath || !hasHost {
		return errors.New("all shadow addresses are in use")
	}
	address := 0x02<<40 | uint64(label)<<16 | uint64(host)
	r.ingress(p, set(flow.EthDst, address), output(r.path[0].out))
	for _, h := range r.inner() {
		e := p.add(h.dpid, tableTransit, priorityGeneral, cookie)
		e.Match.Set(flow.EthDst, flow.Value{Lo: address}, flow.Ones(32).Shift(16))
		e.Apply = []flow.Action{output(h.out)}
	}
	e := p.add(egress.dpid, tableTransit, priorityFlow, cookie)
	e.Match.Exact(flow.EthSrc, macNumber(r.Src)).Exact(flow.EthDst, address)
	e.Apply = []flow.Action{set(flow.EthDst, macNumber(r.Dst)), output(egress.out)}
	return nil
}
