// Package scheme turns a topology and its hosts into flow entries, a file for
// each forwarding scheme. It does no I/O, so [Count] can run the controller's own
// rules on a network far too large to emulate. Nothing here is safe for
// concurrent use.
package scheme

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"tagway/flow"
)

// Names lists the schemes, with the two baselines last.
var Names = []string{"pathls", "pathls-stacked", "encpath-ip", "encpath-mac", "tf", "multipath", "shadow-mac", "per-flow"}

// Options choose a scheme and tune it. All but Name may be left zero.
type Options struct {
	Name string
	// IdleTimeout ends a flow's entries once it is silent: by default after a
	// second in multipath, ten in reactive per-flow, and never otherwise.
	IdleTimeout time.Duration

	Portable bool // EncPath: masked flows, which any OpenFlow switch can hold

	Paths     string // per-flow: ecmp (the default), tree, random or shortest
	Proactive bool   // per-flow: join every two hosts as soon as they are known

	External []Port // tf: the core switches' ports to other networks

	Prefixes []Prefix // multipath: addresses beside those of the learnt hosts
	// Warning and Congestion are multipath's thresholds, as shares of a link's
	// capacity: by default 0.4 and 0.9.
	Warning, Congestion float64
	// Weights are those of a link below, between and above the thresholds: by
	// default 1, 1000 and 65535.
	Weights [3]int
}

// A Prefix is a block of addresses behind an edge switch.
type Prefix struct {
	netip.Prefix
	DPID uint64
}

// A Scheme is one way to forward, with the labels that it has given out.
type Scheme struct {
	rules
	flooding  flooding
	grain     grain
	idle      uint16
	proactive bool
	request   request // reused, as Count makes millions
}

// rules are what each scheme's file provides.
type rules interface {
	// prepare adds what the network needs whatever flows there are.
	prepare(p *Plan, n *Network) error
	// route adds the entries of a flow whose path has at least two switches.
	route(p *Plan, r *request) error
}

// A router is a scheme that does not take the shortest path for the flow's hash.
type router interface {
	path(hops []hop, n *Network, f *Flow, from, to Port) ([]hop, error)
}

// A request is a flow to be carried along a path.
type request struct {
	Flow
	grain grain
	path  []hop
	idle  uint16
}

// New returns the scheme that o describes. Its errors name the command's flags.
func New(o Options) (*Scheme, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	idle, err := Seconds(o.IdleTimeout)
	if err != nil {
		return nil, err
	}
	s := &Scheme{idle: idle, proactive: o.Proactive}
	switch o.Name {
	case "pathls":
		s.rules = newPathLS()
	case "pathls-stacked":
		s.rules = stacked{}
	case "encpath-ip", "encpath-mac":
		s.rules, s.grain = newEncPath(o.Name == "encpath-mac", o.Portable), byAddresses
		s.flooding.tagged = true
	case "tf":
		s.rules = &tf{external: o.External}
	case "multipath":
		s.rules = newMultipath(o, cmp.Or(s.idle, 1))
	case "shadow-mac":
		s.rules = newShadow()
	case "per-flow":
		s.rules = newPerFlow(o.Paths)
		if !o.Proactive {
			s.grain, s.idle = byFiveTuple, cmp.Or(s.idle, 10)
		}
	}
	return s, nil
}

// Seconds returns an idle timeout as an entry holds it.
func Seconds(idle time.Duration) (uint16, error) {
	if idle < 0 || idle > 18*time.Hour || idle%time.Second != 0 {
		return 0, fmt.Errorf("--idle-timeout %v: give whole seconds, up to 18h", idle)
	}
	return uint16(idle / time.Second), nil
}

func (o *Options) check() error {
	if !slices.Contains(Names, o.Name) {
		return fmt.Errorf("no scheme is called %q: choose one of %s", o.Name, strings.Join(Names, ", "))
	}
	for _, f := range []struct {
		given        bool
		flag, scheme string
	}{
		{o.Portable, "--portable", "encpath"}, {o.Paths != "", "--paths", "per-flow"}, {o.Proactive, "--proactive", "per-flow"},
		{o.External != nil, "--external", "tf"}, {o.Prefixes != nil, "--prefix", "multipath"},
		{o.Warning != 0, "--warning", "multipath"}, {o.Congestion != 0, "--congestion", "multipath"},
		{o.Weights != [3]int{}, "--weights", "multipath"},
	} {
		if f.given && !strings.HasPrefix(o.Name, f.scheme) {
			return fmt.Errorf("%s is for %s, not for %s", f.flag, f.scheme, o.Name)
		}
	}
	o.Warning, o.Congestion = cmp.Or(o.Warning, 0.4), cmp.Or(o.Congestion, 0.9)
	o.Weights = cmp.Or(o.Weights, [3]int{1, 1000, maxWeight})
	switch w := o.Weights; {
	case w[0] < 1 || !slices.IsSorted(w[:]) || w[2] > maxWeight:
		return fmt.Errorf("--weights %d,%d,%d: give 1 <= normal <= warning <= congested <= %d", w[0], w[1], w[2], maxWeight)
	case !slices.Contains([]string{"", "ecmp", "tree", "random", "shortest"}, o.Paths):
		return fmt.Errorf("--paths %s: choose ecmp, tree, random or shortest", o.Paths)
	case o.IdleTimeout != 0 && o.Proactive:
		return errors.New("--idle-timeout does not go with --proactive, whose entries stay")
	case o.Warning > 0 && o.Warning < o.Congestion && o.Congestion <= 1:
	default:
		return fmt.Errorf("--warning %v, --congestion %v: they are shares of capacity, with 0 < warning < congestion <= 1", o.Warning, o.Congestion)
	}
	for i, p := range o.Prefixes {
		if p.Prefix != p.Masked() {
			return fmt.Errorf("--prefix %v has bits set beyond its length: did you mean %v?", p.Prefix, p.Masked())
		}
		if slices.ContainsFunc(o.Prefixes[:i], func(q Prefix) bool { return q.Prefix == p.Prefix }) {
			return fmt.Errorf("--prefix %v is given twice", p.Prefix)
		}
	}
	return nil
}

// ErrRenumber says that the scheme must give its numbers new meanings. Remove all
// of its entries, then call Prepare again.
var ErrRenumber = errors.New("the gates must be numbered afresh")

// Prepare returns what the switches must hold whatever flows there are. If the
// scheme does not fit the topology, it says why and returns housekeeping alone.
// If FollowsHosts, Revise says the rest.
func (s *Scheme) Prepare(n *Network) (*Plan, error) {
	p := &Plan{}
	admit(p, n, !s.FollowsHosts())
	s.flooding.prepare(p, n)
	admitted := len(p.Rules)
	err := s.prepare(p, n)
	if err != nil {
		p.Rules, p.Gates = p.Rules[:admitted], nil
	}
	return p, err
}

// Route adds to p the entries that carry f between two edge ports of n, the
// network that was last prepared. Exactly one is in TableIngress, and it has
// only actions to apply. After an error, release p.
func (s *Scheme) Route(p *Plan, n *Network, f Flow, from, to Port) error {
	r, err := s.find(n, f, from, to)
	if err != nil {
		return err
	}
	if p.Hops, p.way = len(r.path), r.way(); p.Hops == 1 {
		r.ingress(p, output(to.Number))
		return nil
	}
	return s.route(p, r)
}

// Keeps reports whether Route would repeat its plan p on a newer network, at a
// small part of the cost.
func (s *Scheme) Keeps(p *Plan, n *Network, f Flow, from, to Port) bool {
	r, err := s.find(n, f, from, to)
	return err == nil && r.way() == p.way
}

func (s *Scheme) find(n *Network, f Flow, from, to Port) (r *request, err error) {
	r = &s.request
	r.Flow, r.grain, r.idle = f, s.grain, s.idle
	if own, ok := s.rules.(router); ok {
		r.path, err = own.path(r.path[:0], n, &r.Flow, from, to)
	} else {
		r.path, err = n.path(r.path[:0], from, to, r.hash())
	}
	return r, err
}

// way is a hash of all that a flow's entries take from the network.
func (r *request) way() (hash uint64) {
	if r.egress().transit {
		hash = 1
	}
	for _, h := range r.path {
		hash = mix(mix(hash, h.dpid), uint64(h.in)<<32|uint64(h.out))
	}
	return hash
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

// FollowsHosts reports whether Revise joins the hosts, leaving Route nothing to do.
func (s *Scheme) FollowsHosts() bool {
	_, ok := s.rules.(*multipath)
	return ok
}

// Proactive reports whether every two hosts get a route before they need it.
func (s *Scheme) Proactive() bool { return s.proactive }

// ingress adds the entry that takes the flow from its host.
func (r *request) ingress(p *Plan, actions ...flow.Action) {
	e := p.add(r.path[0].dpid, TableIngress, priorityFlow, cookie)
	r.match(&e.Match, r.path[0].in)
	e.IdleTimeout, e.Apply = r.idle, actions
}

// match matches the flow as its host sent it, coming in by a port.
func (r *request) match(m *flow.Match, in uint32) {
	r.matchMACs(m.Exact(flow.InPort, uint64(in)))
	if r.grain >= byAddresses {
		r.matchIPs(m)
	}
	if r.grain == byFiveTuple {
		m.Exact(flow.IPProto, uint64(r.Proto))
		if r.hasPorts() {
			m.Exact(flow.TCPSrc, uint64(r.SrcPort)).Exact(flow.TCPDst, uint64(r.DstPort))
		}
	}
}

// inner returns the hops between the ingress and the egress switch.
func (r *request) inner() []hop { return r.path[1 : len(r.path)-1] }

func (r *request) egress() hop { return r.path[len(r.path)-1] }

// name returns a key for the hops' switches and output ports, and a last switch.
func name(hops []hop, last *node) string {
	b := make([]byte, 0, 64)
	for _, h := range hops {
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, h.dpid), h.out)
	}
	return string(binary.BigEndian.AppendUint64(b, last.dpid))
}

// within refuses a hop whose output port is above limit.
func (h hop) within(limit uint32, what string) error {
	if h.out > limit {
		return fmt.Errorf("port %v is above %d, the largest that %s can name", Port{h.dpid, h.out}, limit, what)
	}
	return nil
}
