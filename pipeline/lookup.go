package pipeline

// lookup returns the best entry of a table for the packet, or nil.
func (x *run) lookup(number uint8) *entry {
	if x.draft() != nil {
		return x.dryLookup(number)
	}
	t := &x.p.tables[number]
	var best *entry
	if t == x.foreseen {
		best = x.recall(t)
	} else {
		best = x.classify(&t.classifier)
	}
	if best != nil && best.prog.clause {
		best = x.conjoin(number)
	}
	if t.lookups += x.count.Packets; best != nil {
		t.matches += x.count.Packets
	}
	x.table = number
	return best
}

// classify probes the tuples, best first, until none can beat the entry found.
func (x *run) classify(c *classifier) *entry {
	if c.labels != nil {
		x.parse(parsedLink)
		return c.labels.match(&x.key)
	}
	var best *entry
	var needed uint64 // the least order that would beat it
	for _, u := range c.tuples {
		if u.top < needed {
			break
		}
		x.parse(u.parse)
		if u.tiny {
			word := x.key[u.at[0]] & u.bits[0]
			for e := *u.only; e != nil; e = e.next {
				if e.words[0] == word && e.order() >= needed {
					best, needed = e, e.order()+1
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
