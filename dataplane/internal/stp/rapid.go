package stp

import (
	"cmp"
	"time"

	"tagway/flow"
)

// A Rapid is a bridge of the rapid protocol, IEEE 802.1D-2004 clause 17.
//
// It elects the same tree as a [Bridge], but does not wait for news to go round.
// A designated port proposes to forward. The bridge at the far end first stops
// those of its own ports that might close a loop, and then agrees; the stopped
// ports propose in their turn. So the cut moves down the tree at the speed of the
// messages. The timers remain for a neighbour that cannot agree.
//
// The standard has ten state machines, since its ports take time to obey. Here
// they obey at once, so each event is followed by one pass: see [Rapid.settle].
type Rapid struct {
	sw      Switch
	id      ID
	own     Timers
	options RapidOptions
	ports   []*rapidPort // by number
	now     time.Time

	news     news       // what it passes on, but for the sending port
	rootPort *rapidPort // nil at the root

	// The offer that it last had to take back, and until when it distrusts what may be an echo of it.
	withdrawn offer
	waryUntil time.Time
}

// RapidOptions are the settings that only the rapid protocol has.
type RapidOptions struct {
	Compatible bool // speak and wait as 802.1D-1998 does, on every port
	HoldCount  int  // how many messages a port may send at once; 0 is 6
}

// news is an offer with the times that go with it.
type news struct {
	offer
	age time.Duration
	Timers
}

type rapidPort struct {
	member
	role     role
	heard    bool // best, age and timers are a neighbour's, not this bridge's
	age      time.Duration
	timers   Timers
	edge     bool // no bridge is believed to be on its link
	legacy   bool // its neighbour knows only 802.1D-1998
	carrying bool // it has joined two bridges since it took its place in the tree

	proposing, agreed bool // as a designated port: it has asked; it has been answered
	safe              bool // as a designated port: it closes no loop under the present news
	proposed, agrees  bool // as any other: it has been asked; it has answered

	pending, ack bool // a message is to go out; that acknowledges a notice

	// When a neighbour's news runs out, to take the next state, to take silence for
	// an edge, and to repeat itself. Zero is never.
	expiresAt, advanceAt, edgeAt, helloAt time.Time
	// Until when it counts as lately the root port or a backup, keeps to its
	// protocol, tells of a topology change, and has used up its messages.
	wasRootUntil, wasBackupUntil, versionUntil, changeUntil, spentUntil time.Time
}

// NewRapid returns a bridge without ports. Configure it before it gets any.
func NewRapid(sw Switch) *Rapid { return &Rapid{sw: sw} }

// SetOptions changes the options.
func (b *Rapid) SetOptions(o RapidOptions) {
	for _, p := range b.ports {
		if o.Compatible != b.options.Compatible {
			p.legacy, p.pending = o.Compatible, true
		}
	}
	b.options = o
}

// Configure changes the bridge's ID and timers, which must be complete.
func (b *Rapid) Configure(id ID, timers Timers, now time.Time) {
	b.id, b.own = id, timers
	b.settle(now)
}

// second is the unit of the standard's fixed times. It shrinks with a hello time under the standard's.
func (b *Rapid) second() time.Duration { return min(b.own.Hello/2, time.Second) }

// patience is how long a port waits to hear what kind of neighbour it has, if any.
func (b *Rapid) patience() time.Duration { return 3 * b.second() }

// SetPorts gives the bridge all of its ports, at most 4,096.
func (b *Rapid) SetPorts(ports []Port, now time.Time) {
	b.ports = enrol(b.ports, ports, func() *rapidPort { return new(rapidPort) }, func(p *rapidPort, spec Port) {
		old := p.Port
		p.take(spec)
		if !spec.Up || !old.Up {
			*p = rapidPort{member: p.member, carrying: p.carrying}
		}
		if !old.Up || spec.Edge != old.Edge {
			p.edge = spec.Edge
		}
		if !old.Up || spec.Recheck && !old.Recheck {
			p.legacy, p.versionUntil, p.pending = b.options.Compatible, now.Add(b.patience()), true
		}
	})
	b.settle(now)
}

// Receive takes in a frame that came to the bridges' group address.
func (b *Rapid) Receive(number uint32, frame []byte, now time.Time) {
	b.now = now
	m, ok := decode(frame)
	p, found := find(b.ports, number)
	if !ok || !found || !p.Up || m.bridge == b.id && m.port == p.id { // the last is its own message, reflected
		return
	}
	p.edge, p.edgeAt = false, now.Add(b.patience())
	if p.legacy == m.rapid && !b.options.Compatible && !now.Before(p.versionUntil) {
		p.legacy, p.versionUntil, p.pending = !m.rapid, now.Add(b.patience()), true
	}
	switch order := m.compare(p.best); {
	case m.notice:
		b.hearOfChange(p, &m)
	case m.role == designated && (order <= 0 || p.heard && m.sameSender(p.best)):
		b.believe(p, &m, order > 0)
		b.hearOfChange(p, &m)
	case m.role == designated && p.role == designated:
		// A neighbour that passes traffic on a worse offer cannot be hearing this port.
		if p.pending = true; m.learning {
			p.agreed = false
			b.hold(p)
		}
	case m.role != designated && order >= 0:
		if p.role == designated && m.root == p.best.root { // or else it answers an older offer
			p.agreed = m.agreement && !p.Shared && !b.options.Compatible
		}
		b.hearOfChange(p, &m)
	}
	b.settle(now)
}

// believe records a neighbour's offer as the best on a port's link.
func (b *Rapid) believe(p *rapidPort, m *bpdu, worse bool) {
	p.agrees, p.proposed = p.agrees && p.heard && !worse, m.proposal
	p.proposing, p.agreed = false, false
	p.heard, p.best, p.timers = true, m.offer, m.Timers
	p.age, p.expiresAt = m.age.Round(b.second())+b.second(), b.now.Add(3*m.Hello)
	if p.age > m.MaxAge { // it has come too far, or is going round a loop after its root has gone
		p.heard, p.best = false, offer{}
	}
}

// Run does what has fallen due, sends what is pending, and returns when to call
// it next. Call it after every other method too.
func (b *Rapid) Run(now time.Time) (next time.Time) {
	for _, p := range b.ports {
		if p.heard && due(p.expiresAt, now) {
			p.heard, p.best = false, offer{}
		}
	}
	b.settle(now)
	next = now.Add(time.Hour)
	for _, p := range b.ports {
		if !p.Up {
			continue
		}
		for _, at := range []time.Time{b.speak(p), p.expiresAt, p.advanceAt, p.edgeAt, p.wasBackupUntil, b.waryUntil} {
			if at.After(now) && at.Before(next) {
				next = at
			}
		}
	}
	return next
}

// speak sends a port's message if it has one and may, and returns when to try again.
func (b *Rapid) speak(p *rapidPort) time.Time {
	changing := b.now.Before(p.changeUntil)
	if !p.helloAt.After(b.now) {
		p.pending = p.pending || p.role == designated || p.role == root && changing
		p.helloAt = b.now.Add(b.own.Hello)
	}
	// In the old protocol only a designated port speaks, but for the root port's notices.
	notice := p.legacy && p.role == root && changing
	if p.pending = p.pending && (!p.legacy || p.role == designated || notice); !p.pending {
		return p.helloAt
	}
	burst := time.Duration(cmp.Or(b.options.HoldCount, 6)-1) * b.second()
	if allowed := p.spentUntil.Add(-burst); allowed.After(b.now) {
		return allowed
	}
	m := bpdu{notice: notice, change: changing, ack: p.ack && p.legacy, offer: b.news.offer, age: b.news.age, Timers: b.news.Timers}
	m.port = p.id
	if !p.legacy {
		m.rapid, m.role, m.proposal, m.agreement = true, p.role, p.proposing, p.agrees
		m.learning, m.forwarding = p.state >= flow.STPLearning, p.state == flow.STPForwarding
	}
	b.sw.Send(p.Number, m.frame(p.Address))
	if p.spentUntil.Before(b.now) {
		p.spentUntil = b.now
	}
	p.pending, p.ack, p.helloAt, p.spentUntil = false, false, b.now.Add(b.own.Hello), p.spentUntil.Add(b.second())
	return p.helloAt
}

// Status returns the bridge's place in the tree.
func (b *Rapid) Status() Status {
	s := Status{ID: b.id, Root: b.news.root, RootCost: b.news.cost, Own: b.own, InUse: b.news.Timers}
	for _, p := range b.ports {
		status := p.status(p.role)
		status.Edge, status.Legacy = p.edge, p.legacy
		s.Ports = append(s.Ports, status)
	}
	return s
}
