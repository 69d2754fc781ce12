package stp

import (
	"cmp"
	"slices"
	"time"

	"tagway/flow"
)

// A Bridge is one switch's part in the old protocol.
type Bridge struct {
	sw          Switch
	id          ID
	own, timers Timers  // its own, and the root's
	ports       []*port // by number
	now         time.Time

	root     ID
	rootCost uint32
	rootPort *port // nil at the root

	changing bool // the root says that the topology is changing
	reported bool // this bridge has news of a change, not yet acknowledged or over
	// When to send the next hello, to repeat a notice, and to end a change. Zero is never.
	helloAt, noticeAt, settledAt time.Time
}

type port struct {
	member
	ack bool // its next message acknowledges a notice

	sentAt     time.Time // when the root sent best
	quietUntil time.Time // it sends nothing before then
	// When best runs out, to take the next state, and to send a message that was held back. Zero is never.
	expiresAt, advanceAt, sendAt time.Time
}

// New returns a bridge without ports. The timers must be complete.
func New(sw Switch, id ID, timers Timers, now time.Time) *Bridge {
	return &Bridge{sw: sw, id: id, root: id, own: timers, timers: timers, now: now, helloAt: now}
}

// Configure changes the bridge's ID and timers, leaving be the ports that keep their roles.
func (b *Bridge) Configure(id ID, timers Timers, now time.Time) {
	b.now = now
	for _, p := range b.ports {
		if p.best.bridge == b.id {
			p.best.bridge = id
		}
	}
	b.id, b.own = id, timers
	if b.elect(); b.rootPort == nil {
		b.timers, b.helloAt = timers, now
	}
}

// SetPorts gives the bridge all of its ports, at most 4,096. One that is down
// blocks, so that it forms no loop on coming up.
func (b *Bridge) SetPorts(ports []Port, now time.Time) {
	b.now = now
	before := b.forwarding()
	b.ports = enrol(b.ports, ports, func() *port { return new(port) }, func(p *port, spec Port) {
		fresh, mine := !spec.Up || !p.Up, b.designated(p)
		if p.take(spec); fresh || mine {
			b.claim(p)
		}
		if fresh {
			p.sendAt = now // speak at once, if it is up: the far end may be waiting out its delay
		}
	})
	lost := b.forwarding() < before
	if b.elect(); lost {
		b.topologyChanged()
	}
}

func (b *Bridge) forwarding() (n int) {
	for _, p := range b.ports {
		if p.state == flow.STPForwarding {
			n++
		}
	}
	return n
}

// Receive takes in a frame that came to the bridges' group address.
func (b *Bridge) Receive(number uint32, frame []byte, now time.Time) {
	b.now = now
	m, ok := decode(frame)
	p, found := find(b.ports, number)
	if !ok || m.rapid || !found || !p.Up { // a rapid neighbour falls back when it hears this bridge
		return
	}
	switch {
	case m.notice:
		if b.designated(p) {
			b.topologyChanged()
			p.ack = true
			b.send(p)
		}
	case m.bridge == b.id && m.port == p.id: // its own message, reflected
	case b.supersedes(m.offer, p.best):
		p.best, p.sentAt, p.expiresAt = m.offer, now.Add(-m.age), now.Add(m.MaxAge-m.age)
		if b.elect(); p == b.rootPort {
			b.follow(&m)
		}
	case b.designated(p):
		b.send(p)
	}
}

// supersedes also lets another bridge repeat its offer from a different port.
func (b *Bridge) supersedes(o, old offer) bool {
	if o.bridge != b.id {
		o.port = old.port
	}
	return o.compare(old) <= 0
}

// follow passes on what the root says.
func (b *Bridge) follow(m *bpdu) {
	b.timers, b.changing = m.Timers, m.change
	if m.ack {
		b.reported, b.noticeAt = false, time.Time{}
	}
	b.announce()
}

// announce makes the bridge's offer wherever it is the best.
func (b *Bridge) announce() {
	// The standard ages addresses quickly for as long as a change lasts.
	// Forgetting them at each hello does the same, sooner.
	if b.changing {
		b.sw.Flush()
	}
	for _, p := range b.ports {
		if p.Up && b.designated(p) {
			b.send(p)
		}
	}
}

func (b *Bridge) send(p *port) {
	if p.sendAt = p.quietUntil; b.now.Before(p.sendAt) {
		return
	}
	p.sendAt = time.Time{}
	m := bpdu{change: b.changing, ack: p.ack, offer: b.offer(p), Timers: b.timers}
	if b.rootPort != nil {
		m.age = b.now.Sub(b.rootPort.sentAt) + tick
	}
	if m.age < m.MaxAge {
		p.ack, p.quietUntil = false, b.now.Add(min(b.timers.Hello/2, time.Second))
		b.sw.Send(p.Number, m.frame(p.Address))
	}
}

func (b *Bridge) offer(p *port) offer     { return offer{b.root, b.rootCost, b.id, p.id} }
func (b *Bridge) designated(p *port) bool { return p.best.bridge == b.id && p.best.port == p.id }

// elect chooses the root port and the designated ports from the offers at hand.
func (b *Bridge) elect() {
	wasRoot := b.rootPort == nil
	best := offer{root: b.id}
	b.rootPort = nil
	for _, p := range b.ports {
		if p.best.bridge == b.id || p.best.root >= b.id {
			continue
		}
		through := p.through()
		if b.rootPort == nil || cmp.Or(through.compare(best), cmp.Compare(p.id, b.rootPort.id)) < 0 {
			best, b.rootPort = through, p
		}
	}
	b.root, b.rootCost = best.root, best.cost

	changed := false
	for _, p := range b.ports {
		if p != b.rootPort && (b.designated(p) || p.best.root != b.root || b.offer(p).compare(p.best) < 0) {
			b.claim(p)
		}
		if !p.Up || !b.designated(p) {
			p.sendAt, p.ack = time.Time{}, false
		}
		if !p.Up || p != b.rootPort && !b.designated(p) {
			changed = changed || p.state >= flow.STPLearning
			b.enter(p, flow.STPBlocking)
		} else if p.state <= flow.STPBlocking {
			b.enter(p, flow.STPListening)
		}
	}

	switch isRoot := b.rootPort == nil; {
	case isRoot && !wasRoot:
		b.timers, b.helloAt, b.noticeAt, changed = b.own, b.now, time.Time{}, true
	case wasRoot && !isRoot:
		if b.helloAt, b.settledAt = (time.Time{}), (time.Time{}); b.reported {
			b.notify()
		}
	}
	if changed {
		b.topologyChanged()
	}
}

// claim makes the bridge's own offer the best on a port's link.
func (b *Bridge) claim(p *port) { p.best, p.expiresAt = b.offer(p), time.Time{} }

func (b *Bridge) enter(p *port, state flow.STPState) {
	if state == p.state {
		return
	}
	if p.state, p.advanceAt = state, (time.Time{}); state == flow.STPListening || state == flow.STPLearning {
		p.advanceAt = b.now.Add(b.timers.ForwardDelay)
	}
	b.sw.SetState(p.Number, state)
}

// topologyChanged tells the root, which tells every bridge.
func (b *Bridge) topologyChanged() {
	b.sw.Flush()
	if b.rootPort == nil {
		b.changing, b.settledAt = true, b.now.Add(b.own.MaxAge+b.own.ForwardDelay)
	} else if !b.reported {
		b.notify()
	}
	b.reported = true
}

func (b *Bridge) notify() {
	b.noticeAt = b.now.Add(b.own.Hello)
	b.sw.Send(b.rootPort.Number, (&bpdu{notice: true}).frame(b.rootPort.Address))
}

// Run does what has fallen due, and returns when to call it next. Call it after
// every other method too, as they set timers.
func (b *Bridge) Run(now time.Time) (next time.Time) {
	b.now = now
	expired := false
	for _, p := range b.ports {
		if due(p.expiresAt, now) {
			b.claim(p)
			expired = true
		}
	}
	if expired {
		b.elect()
	}
	if due(b.settledAt, now) {
		b.changing, b.reported, b.settledAt = false, false, time.Time{}
	}
	if due(b.noticeAt, now) {
		b.notify()
	}
	if due(b.helloAt, now) {
		b.helloAt = now.Add(b.timers.Hello)
		b.announce()
	}
	opened := false
	for _, p := range b.ports {
		if due(p.advanceAt, now) {
			b.enter(p, p.state+1)
			opened = opened || p.state == flow.STPForwarding
		}
		if due(p.sendAt, now) {
			b.send(p)
		}
	}
	// A bridge that serves no link has changed nobody's way.
	if opened && slices.ContainsFunc(b.ports, func(p *port) bool { return p.Up && b.designated(p) }) {
		b.topologyChanged()
	}

	next = now.Add(time.Hour)
	soonest := func(times ...time.Time) {
		for _, at := range times {
			if !at.IsZero() && at.Before(next) {
				next = at
			}
		}
	}
	soonest(b.helloAt, b.noticeAt, b.settledAt)
	for _, p := range b.ports {
		soonest(p.expiresAt, p.advanceAt, p.sendAt)
	}
	return next
}

// Status returns the bridge's place in the tree.
func (b *Bridge) Status() Status {
	s := Status{ID: b.id, Root: b.root, RootCost: b.rootCost, Own: b.own, InUse: b.timers}
	for _, p := range b.ports {
		r := alternate
		switch {
		case !p.Up:
			r = disabled
		case p == b.rootPort:
			r = root
		case b.designated(p):
			r = designated
		}
		s.Ports = append(s.Ports, p.status(r))
	}
	return s
}
