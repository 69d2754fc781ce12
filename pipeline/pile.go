package pipeline

// Of entries that differ in priority alone, only the best can ever win a packet,
// so only that one is in a tuple. The others lie under it in a pile.
//
// A pile is a heap by rank, known by its top entry, in which the bits of a
// priority give the way down. So it needs no balancing, and is at most 17 deep.

// under returns the two piles under an entry in a pile. Such an entry is in no
// chain, so next holds one and hash the slot of the other, at no cost in memory.
func (e *entry) under() [2]*entry {
	if e.hash == noSlot {
		return [2]*entry{e.next}
	}
	return [2]*entry{e.next, *e.sub.slots.at(e.hash)}
}

func (e *entry) setUnder(sides [2]*entry) {
	if e.next, e.hash = sides[0], noSlot; sides[1] != nil {
		e.hash = sides[1].slot
	}
}

// pileWith returns a pile with e added. depth is 0 for a whole pile.
func pileWith(top, e *entry, depth int) *entry {
	var sides [2]*entry
	if top == nil {
		e.setUnder(sides)
		return e
	}
	if sides = top.under(); e.rank > top.rank {
		top, e = e, top
	}
	side := &sides[e.priority()>>depth&1]
	*side = pileWith(*side, e, depth+1)
	top.setUnder(sides)
	return top
}

// pileWithout returns a pile with e, which is in it, taken out.
func pileWithout(top, e *entry, depth int) *entry {
	sides := top.under()
	if top == e {
		e.next = nil
		if top = sides[0]; top == nil || sides[1] != nil && sides[1].rank > top.rank {
			top = sides[1]
		}
		if e = top; top == nil {
			return nil
		}
	}
	side := &sides[e.priority()>>depth&1]
	*side = pileWithout(*side, e, depth+1)
	top.setUnder(sides)
	return top
}

// findInPile returns the entry of this priority, or nil.
func findInPile(e *entry, priority uint16) *entry {
	for way := priority; e != nil && e.priority() != priority; way >>= 1 {
		e = e.under()[way&1]
	}
	return e
}

func eachInPile(top *entry, visit func(*entry)) {
	if top != nil {
		visit(top)
		for _, side := range top.under() {
			eachInPile(side, visit)
		}
	}
}
