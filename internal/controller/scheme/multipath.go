package scheme

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"tagway/flow"
)

// ipv6Null is the label that says, beneath another, that IPv6 follows (RFC 3032).
const ipv6Null = 2

// multipath gives each egress switch a label, along a tree of the least loaded
// links. Edge switches pin each flow to the label that it started on, so a new
// tree takes new flows only.
type multipath struct {
	weights
	prefixes []Prefix
	idle     uint16

	network *Network
	labels  pool[everywhere, *tree]
	trees   map[uint64]*tree // by egress switch
	retired map[uint32]*tree // by label: those that running flows may still use
	homes   map[netip.Addr]uint64
}

func newMultipath(o Options, idle uint16) *multipath {
	return &multipath{
		weights:  weights{warning: o.Warning, congestion: o.Congestion, levels: o.Weights, of: map[Port]int{}, changed: map[Port]bool{}},
		prefixes: o.Prefixes, idle: idle,
		labels: pool[everywhere, *tree]{first: 16, last: 1<<20 - 1, rotate: true},
		trees:  map[uint64]*tree{}, retired: map[uint32]*tree{},
	}
}

func (*multipath) route(*Plan, *request) error { return errors.New("multipath sets up no single flow") }

func (m *multipath) prepare(p *Plan, n *Network, hosts []*Host) error {
	m.replant(p, n)
	for _, s := range n.edgeSwitches() {
		t := m.trees[s.dpid]
		if t.label, _ = m.labels.claim(p, everywhere{}, t); t.label == 0 {
			return errors.New("all of multipath's labels are in use")
		}
		t.entries(p, 0)
	}
	for _, t := range m.retired {
		m.labels.claim(p, everywhere{}, t)
		t.entries(p, m.idle+outlive)
	}
	prefixes := m.locate(p, hosts)
	for _, s := range n.nodes {
		p.addLabelled(s.dpid, flow.GotoLabelFull)
		if len(s.edge) > 0 {
			m.edge(p, s, prefixes)
		}
	}
	for _, h := range hosts {
		for _, ip := range []uint64{flow.EthTypeIPv4, flow.EthTypeIPv6} {
			// A host's first frame on another port misses this, which tells of its move.
			e := p.add(h.At.DPID, tableAdmit, priorityGeneral, housekeeping)
			e.Match.Exact(flow.InPort, uint64(h.At.Number)).Exact(flow.EthSrc, macNumber(h.MAC)).Exact(flow.EthType, ip)
			goTo(e, TableIngress)
		}
		e := p.add(h.At.DPID, tableDeliver, priorityFlow, cookie)
		e.Match.Exact(flow.EthDst, macNumber(h.MAC))
		e.Apply = []flow.Action{output(h.At.Number)}
	}
	return nil
}

// replant gives a new tree to the egress switches that a change concerns: all of
// them after one of topology, else those whose tree crosses a reweighted link.
func (m *multipath) replant(p *Plan, n *Network) {
	old := m.trees
	m.trees = map[uint64]*tree{}
	for _, s := range n.edgeSwitches() {
		t := old[s.dpid]
		if t == nil || n != m.network || t.crosses(m.changed) {
			if fresh := m.plant(n, s); t == nil || !maps.Equal(fresh.next, t.next) {
				t = fresh
			}
		}
		m.trees[s.dpid] = t
	}
	for dpid, t := range old {
		if m.trees[dpid] != t && t.label != 0 {
			m.retired[t.label] = t
		}
	}
	for label, t := range m.retired {
		if t.broken(n) { // its running flows must move too
			delete(m.retired, label)
			p.Purge = append(p.Purge, flow.Mod{Command: flow.Delete, Entry: flow.Entry{Cookie: uint64(label)}, CookieMask: ^uint64(0)})
		}
	}
	m.network = n
	clear(m.changed)
}

// edge adds an edge switch's coarse table, and what it does with frames for its hosts.
func (m *multipath) edge(p *Plan, s *node, prefixes []Prefix) {
	e := p.add(s.dpid, tableAdmit, priorityGuard-1, housekeeping)
	e.Match.Set(flow.EthDst, flow.Value{Lo: 1 << 40}, flow.Value{Lo: 1 << 40}) // a prefix has a broadcast address too
	e.Apply = toController
	e = p.add(s.dpid, tableDeliver, 0, housekeeping)
	for _, port := range s.edge { // a host inside a given prefix need not have been heard
		e.Apply = append(e.Apply, output(port))
	}
	for _, to := range prefixes {
		t := m.trees[to.DPID]
		if t == nil || !m.network.Joined(s.dpid, to.DPID) {
			continue
		}
		e := p.add(s.dpid, TableIngress, priorityGeneral+uint16(to.Bits()), cookie)
		matchPrefix(&e.Match, to.Prefix, flow.IPv4Dst, flow.IPv6Dst)
		if to.DPID == s.dpid {
			goTo(e, tableDeliver)
			continue
		}
		e.Cookie = uint64(t.label)
		e.Apply = []flow.Action{flow.InsertFlow{Table: tableAdmit, IdleTimeout: m.idle, Priority: flow.DefaultPriority}}
		if to.Addr().Is6() {
			e.Apply = pushLabel(e.Apply, ipv6Null)
		}
		e.Apply = append(pushLabel(e.Apply, t.label), output(t.next[s.dpid].port))
	}
}

// locate returns the given prefixes, and the fewest more that hold exactly the
// hosts' other addresses. It unpins the flows to any address that has moved.
func (m *multipath) locate(p *Plan, hosts []*Host) []Prefix {
	homes := map[netip.Addr]uint64{}
	for _, h := range hosts {
		for _, a := range h.Addrs {
			homes[a] = h.At.DPID
		}
	}
	unpin := func(a netip.Addr) {
		p.Purge = append(p.Purge, flow.Mod{Command: flow.Delete})
		matchPrefix(&p.Purge[len(p.Purge)-1].Match, netip.PrefixFrom(a, a.BitLen()), flow.IPv4Dst, flow.IPv6Dst)
	}
	for a, was := range m.homes {
		if now, ok := homes[a]; !ok || now != was {
			unpin(a)
		}
	}
	var learnt []Prefix
	for _, a := range slices.SortedFunc(maps.Keys(homes), netip.Addr.Compare) {
		var given Prefix // the longest that holds a
		for _, g := range m.prefixes {
			if g.Contains(a) && g.Bits() > given.Bits() {
				given = g
			}
		}
		if given.IsValid() && given.DPID == homes[a] {
			continue
		}
		if _, known := m.homes[a]; given.IsValid() && !known {
			unpin(a)
		}
		learnt = merge(learnt, Prefix{netip.PrefixFrom(a, a.BitLen()), homes[a]})
	}
	m.homes = homes
	return slices.Concat(m.prefixes, learnt)
}

// merge appends p to an ascending list, joining the two halves of any prefix.
func merge(list []Prefix, p Prefix) []Prefix {
	for len(list) > 0 {
		last := list[len(list)-1]
		whole := netip.PrefixFrom(p.Addr(), p.Bits()-1).Masked()
		if last.DPID != p.DPID || last.Bits() != p.Bits() || last.Addr() != whole.Addr() {
			break
		}
		list, p.Prefix = list[:len(list)-1], whole
	}
	return append(list, p)
}

// Measure tells multipath what share of a trunk's capacity its output took. It
// reports whether Prepare has something new to say.
func (s *Scheme) Measure(out Port, load float64) bool {
	m, ok := s.rules.(*multipath)
	return ok && m.measure(out, load)
}

// Expired tells of a switch's report that a prepared entry timed out. If the
// entry was its label's last, Expired returns true: the next plan frees the label.
func (s *Scheme) Expired(dpid uint64, e *flow.Entry) bool {
	m, ok := s.rules.(*multipath)
	if !ok || m.retired[uint32(e.Cookie)] == nil {
		return false
	}
	t := m.retired[uint32(e.Cookie)]
	delete(t.holders, holder{dpid, e.Match.Is(flow.MPLSBOS, 0)})
	if len(t.holders) == 0 {
		delete(m.retired, t.label)
	}
	return len(t.holders) == 0
}

// Retired returns how many of multipath's labels take no new flows.
func (s *Scheme) Retired() int {
	if m, ok := s.rules.(*multipath); ok {
		return len(m.retired)
	}
	return 0
}

// Labels returns how many path labels are in use.
func (s *Scheme) Labels() int {
	switch r := s.rules.(type) {
	case *pathLS:
		return len(r.labels.leases)
	case *multipath:
		return len(r.labels.leases)
	case *shadow:
		return len(r.paths.leases)
	}
	return 0
}
