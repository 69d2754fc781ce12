package stp

import (
	"slices"
	"time"

	"tagway/flow"
)

// settle brings every port's role and state into line with what is known. Ports
// are stopped before any is opened, so that there is no loop between two steps.
func (b *Rapid) settle(now time.Time) {
	b.now = now
	b.chooseRoot()
	for _, p := range b.ports {
		b.assign(p)
	}
	for _, p := range b.ports {
		b.answer(p)
	}
	if p := b.rootPort; p != nil && p.state != flow.STPForwarding {
		for _, old := range b.ports {
			if old.role == designated && now.Before(old.wasRootUntil) {
				b.hold(old)
			}
		}
		b.advance(p, !b.options.Compatible && !now.Before(p.wasBackupUntil))
	}
	for _, p := range b.ports {
		if p.role == designated {
			b.serve(p)
		}
		b.noticeChange(p)
	}
}

// chooseRoot finds the root port, and with it the news that the bridge passes on.
func (b *Rapid) chooseRoot() {
	best := news{offer: offer{root: b.id}, Timers: b.own}
	old := b.rootPort
	b.rootPort = nil
	for _, p := range b.ports {
		if !p.heard || b.echoes(p, p == old) {
			continue
		}
		through := p.through()
		order := through.compare(best.offer)
		if order < 0 || order == 0 && p.id < b.rootPort.id {
			best, b.rootPort = news{through, p.age, p.timers}, p
		}
	}
	best.bridge, best.port, best.Hello = b.id, 0, b.own.Hello
	if old != nil && best.compare(b.news.offer) > 0 {
		if !b.now.Before(b.waryUntil) {
			b.withdrawn = b.news.offer
		}
		b.waryUntil = b.now.Add(b.second() / 20)
	}
	b.news = best
}

// echoes reports whether a neighbour's offer may be this bridge's own, come back.
//
// When a root is cut off, the standard lets its last news go round any cycle until
// it is too old, for many seconds and at times with a loop open. So for a moment
// after taking an offer back, a bridge changes only to a neighbour that was nearer
// that root than itself. By then the others have taken theirs back too.
func (b *Rapid) echoes(p *rapidPort, isRootPort bool) bool {
	if p.best.bridge.address() == b.id.address() || p.best.root.address() == b.id.address() {
		return true
	}
	return !isRootPort && b.now.Before(b.waryUntil) && p.best.root == b.withdrawn.root && p.best.compare(b.withdrawn) > 0
}

// assign gives a port its role, and stops it if it has none in the tree.
func (b *Rapid) assign(p *rapidPort) {
	mine := b.news
	mine.port = p.id
	next := designated
	switch {
	case !p.Up:
		next = disabled
	case p == b.rootPort:
		next = root
	case !p.heard || mine.compare(p.best) < 0:
	case p.best.bridge.address() == b.id.address():
		next = backup
	default:
		next = alternate
	}
	if next != p.role {
		switch p.role {
		case root:
			p.wasRootUntil = b.now.Add(b.news.ForwardDelay)
		case backup:
			p.wasBackupUntil = b.now.Add(2 * b.own.Hello)
		}
		p.role, p.safe = next, false
	}
	if next == designated && (p.heard || mine != news{p.best, p.age, p.timers}) {
		// An agreement holds for a better offer, but not for a worse one.
		p.agreed = p.agreed && !p.heard && mine.compare(p.best) <= 0
		p.safe, p.proposing, p.proposed, p.agrees, p.pending = p.safe && p.agreed, false, false, false, true
		p.heard, p.best, p.age, p.timers, p.expiresAt = false, mine.offer, mine.age, mine.Timers, time.Time{}
	}
	if next != root && next != designated {
		p.wasRootUntil = time.Time{}
		b.enter(p, flow.STPBlocking, 0)
	} else if p.state <= flow.STPBlocking {
		b.enter(p, flow.STPListening, b.news.ForwardDelay)
	}
}

// answer agrees to a neighbour's offer, once no port of this bridge can close a
// loop with it. If the neighbour is waiting, the ports that could are stopped.
func (b *Rapid) answer(p *rapidPort) {
	if !p.heard || !p.proposed && (p.agrees || slices.ContainsFunc(b.ports, (*rapidPort).risky)) {
		return
	}
	for _, other := range b.ports {
		if !p.agrees && other.risky() {
			b.hold(other)
		}
	}
	p.proposed, p.agrees, p.pending = false, true, true
}

func (p *rapidPort) risky() bool {
	return p.role == designated && !p.safe && !p.agreed && !p.edge && p.state >= flow.STPLearning
}

// hold stops a designated port until its neighbour agrees, or its timers run out.
func (b *Rapid) hold(p *rapidPort) {
	if !p.edge {
		p.safe, p.wasRootUntil = true, time.Time{}
		b.enter(p, flow.STPListening, b.delay(p))
	}
}

// serve takes a designated port towards forwarding.
func (b *Rapid) serve(p *rapidPort) {
	if p.proposing && !p.legacy && !p.NoAutoEdge && due(p.edgeAt, b.now) {
		p.edge = true
	}
	if p.agreed || p.edge || p.state == flow.STPListening {
		p.safe, p.wasRootUntil = true, time.Time{}
	}
	if p.state != flow.STPForwarding {
		// A rapid neighbour that has let the timers run out has no objection.
		if b.advance(p, p.agreed || p.edge); p.state == flow.STPForwarding {
			p.agreed = !p.legacy
		}
	}
	waiting := p.state != flow.STPForwarding
	if waiting && !p.proposing {
		p.pending, p.edgeAt = true, b.now.Add(b.patience())
		if p.Shared {
			p.edgeAt = b.now.Add(b.news.MaxAge)
		}
	}
	p.proposing = waiting
}

// advance opens a port at once, or else by a step if its timer has run out.
func (b *Rapid) advance(p *rapidPort, atOnce bool) {
	switch {
	case atOnce || p.state == flow.STPLearning && due(p.advanceAt, b.now):
		b.enter(p, flow.STPForwarding, 0)
	case due(p.advanceAt, b.now):
		b.enter(p, flow.STPLearning, b.delay(p))
	}
}

// delay is how long a port stays in a state for want of an agreement.
func (b *Rapid) delay(p *rapidPort) time.Duration {
	if p.legacy {
		return b.news.ForwardDelay
	}
	return b.own.Hello
}

// enter puts a port in a state, for a time or, with 0, until further notice.
func (b *Rapid) enter(p *rapidPort, state flow.STPState, stay time.Duration) {
	if p.advanceAt = (time.Time{}); stay > 0 {
		p.advanceAt = b.now.Add(stay)
	}
	if state != p.state {
		p.state = state
		b.sw.SetState(p.Number, state)
	}
}

// noticeChange tells the other bridges when a port begins to carry traffic between
// bridges, since addresses may then lie another way. A host's port changes nothing.
func (b *Rapid) noticeChange(p *rapidPort) {
	switch {
	case p.edge || p.role != root && p.role != designated:
		p.carrying, p.changeUntil, p.ack = false, time.Time{}, false
	case !p.carrying && p.state == flow.STPForwarding:
		p.carrying = true
		b.tellOfChange(p)
		b.spreadChange(p)
	}
}

func (b *Rapid) hearOfChange(p *rapidPort, m *bpdu) {
	if !p.carrying {
		return
	}
	if m.ack {
		p.changeUntil = time.Time{}
	}
	if m.notice && p.role == designated {
		p.ack, p.pending = true, true
		b.tellOfChange(p)
	}
	if m.notice || m.change {
		b.spreadChange(p)
	}
}

func (b *Rapid) spreadChange(from *rapidPort) {
	b.sw.Flush()
	for _, p := range b.ports {
		if p != from && p.carrying {
			b.tellOfChange(p)
		}
	}
}

func (b *Rapid) tellOfChange(p *rapidPort) {
	if b.now.Before(p.changeUntil) {
		return
	}
	lasts := b.own.Hello + b.second()
	if p.legacy {
		lasts = b.news.MaxAge + b.news.ForwardDelay
	}
	p.changeUntil, p.pending = b.now.Add(lasts), true
}
