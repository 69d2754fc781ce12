package pipeline

// lookup returns the best entry of a table for the packet, or nil. It probes the
// tuples, best first, until none can beat the entry found.
func (x *run) lookup(number uint8) *entry {
	t := &x.p.tables[number]
	x.table = number
	if t.lookups += x.count.Packets; t == x.foreseen {
		if e, ok := x.recall(t); ok {
			return e
		}
	}
	var best *entry
	var needed uint64    // the least order that would beat it
	if t.labels != nil { // and no tuples
		x.parse(parsedLink)
		best = t.labels.match(&x.key)
	}
	for _, u := range t.tuples {
		if u.top < needed {
			break
		}
		x.parse(u.parse)
		if u.tiny {
			word := x.key[u.at[0]] & u.bits[0]
			for e := *u.only; e != nil; e = e.next {
				if e.words[0] == word && e.order() >= needed {
					best, needed = e, e.order()+1
					break
				}
			}
			continue
		}
		w0, w1, w2 := u.inline(&x.key)
		var e *entry
		if u.only != nil {
			e = *u.only
		} else {
			hash := u.hashMore(hashWords(w0, w1, w2, u.seed), &x.key)
			i, m := u.bucket(hash), mark(hash)
			if *u.marks.at(i)&m != m {
				continue
			}
			e = *u.buckets.at(i)
		}
		if u.plain {
			for e != nil && e.differs(w0, w1, w2) != 0 {
				e = e.next
			}
		} else {
			e = e.firstMatch(&x.key, needed)
		}
		if e != nil && e.order() >= needed {
			best, needed = e, e.order()+1
		}
	}
	if x.trace != nil {
		x.traceLookup(best)
	}
	if best != nil && best.prog.clause {
		best = x.conjoin(x.table)
	}
	if best != nil {
		x.p.tables[x.table].matches += x.count.Packets // not by t, which would take a register in the loop
	}
	return best
}

// matching visits every entry of a flow table that matches the packet, in no order.
func (x *run) matching(number uint8, visit func(*entry)) {
	t := &x.p.tables[number]
	for _, u := range t.tuples {
		x.parse(u.parse)
		for e := u.chain(u.hash(&x.key, u.seed)); e != nil; e = e.next {
			if e.matches(&x.key) {
				visit(e)
				eachInPile(t.piles[e], visit)
			}
		}
	}
}
