package pipeline

// A pile is entries that differ in priority alone. Only the one on top can
// ever win a packet, so only that one is in a tuple.
//
// It is a heap by rank, in which the bits of an entry's priority give the way
// down to it. So it needs no balancing, and is never more than 17 deep.
type pile struct {
	entry *entry
	under [2]*pile
}

// with returns the pile with e added. depth is 0 for a whole pile.
func (p *pile) with(e *entry, depth int) *pile {
	if p == nil {
		return &pile{entry: e}
	}
	if e.rank > p.entry.rank {
		e, p.entry = p.entry, e
	}
	side := &p.under[e.priority()>>depth&1]
	*side = (*side).with(e, depth+1)
	return p
}

// without returns the pile with e, which is in it, taken out.
func (p *pile) without(e *entry, depth int) *pile {
	if p.entry == e {
		next, other := p.under[0], p.under[1]
		if next == nil || other != nil && other.entry.rank > next.entry.rank {
			next = other
		}
		if next == nil {
			return nil
		}
		p.entry, e = next.entry, next.entry
	}
	side := &p.under[e.priority()>>depth&1]
	*side = (*side).without(e, depth+1)
	return p
}

// find returns the entry of this priority, or nil.
func (p *pile) find(priority uint16) *entry {
	for way := priority; p != nil; p, way = p.under[way&1], way>>1 {
		if p.entry.priority() == priority {
			return p.entry
		}
	}
	return nil
}

func (p *pile) each(visit func(*entry)) {
	if p != nil {
		visit(p.entry)
		p.under[0].each(visit)
		p.under[1].each(visit)
	}
}
