package pipeline

import (
	"slices"
	"sort"
	"time"

	"tagway/flow"
)

// A table is a classifier: a subtable for each mask in use, tried in order of
// their best priority until none can beat the entry found. A lookup costs one
// probe a mask at worst, however many entries there are.
type table struct {
	subtables        []*subtable // by falling top
	lookups, matches uint64
	byMask           map[flow.WideKey]*subtable
	entries          int
	settings         *tableSettings
	evictor          *evictor
}

// lookup returns the best entry of a table for the packet, or nil.
func (x *run) lookup(number uint8) *entry {
	if x.draft() != nil {
		return x.dryLookup(number)
	}
	t := &x.p.tables[number]
	t.lookups += x.count.Packets
	var best *entry
	for _, s := range t.subtables {
		if best != nil && s.top <= best.rank {
			break
		}
		x.parse(s.parse)
		var e *entry
		if w := &s.inline[0]; s.tiny != nil {
			for e = *s.tiny; e != nil && e.words[0] != x.key[w.at]&w.bits; {
				e = e.next
			}
		} else {
			e = s.lookup(&x.key)
		}
		if e != nil && (best == nil || e.rank > best.rank) {
			best = e
		}
	}
	if best != nil {
		t.matches += x.count.Packets
	}
	x.table = number
	return best
}

// find returns the entry with exactly this match and priority, or nil.
func (t *table) find(m *flow.Match, priority uint16) *entry {
	if s := t.byMask[*m.Masks()]; s != nil {
		return s.find(m.Values(), priority)
	}
	return nil
}

// raise makes sure that s is tried early enough for an entry of this rank.
func (t *table) raise(s *subtable, rank uint32) {
	if s.len() > 0 {
		if rank <= s.top {
			return
		}
		t.unlist(s)
	}
	s.top = rank
	at := sort.Search(len(t.subtables), func(i int) bool { return t.subtables[i].top < rank })
	t.subtables = slices.Insert(t.subtables, at, s)
}

func (t *table) unlist(s *subtable) {
	at := slices.Index(t.subtables, s)
	t.subtables = slices.Delete(t.subtables, at, at+1)
}

// link puts e, whose match is m, into a table.
func (p *Pipeline) link(number uint8, m *flow.Match, e *entry) {
	t := &p.tables[number]
	s := t.byMask[*m.Masks()]
	if s == nil {
		s = newSubtable(number, m.Masks(), p.seed)
		if number == flow.TableLabel {
			s.labels = &p.labels
		}
		if t.byMask == nil {
			t.byMask = map[flow.WideKey]*subtable{}
		}
		t.byMask[*m.Masks()] = s
	}
	t.raise(s, e.rank)
	s.insert(e, m.Values())
	t.entries++
	p.entries++
	p.reference(e.prog, +1)
	p.timers.schedule(e)
	p.overrule(number, m, e.rank)
	p.record(e, flow.UpdateAdded, 0, nil)
}

// insert links an entry that is new at this time.
func (p *Pipeline) insert(number uint8, m *flow.Match, e *entry, now time.Duration) {
	e.created, e.armed, e.used = now, now, now
	p.link(number, m, e)
}

// unlink takes e out of its table.
func (p *Pipeline) unlink(e *entry, why flow.RemovedReason) {
	s := e.sub
	t := &p.tables[s.table]
	s.remove(e)
	if s.len() == 0 {
		t.unlist(s)
		delete(t.byMask, s.mask)
	}
	t.entries--
	p.entries--
	p.reference(e.prog, -1)
	p.disown(e)
	p.record(e, flow.UpdateRemoved, why, nil)
}

// rewrite makes e what to says, in place, so that no packet finds it missing.
// The two have the same match and priority.
func (p *Pipeline) rewrite(e, to *entry) {
	p.beforeRewrite(e, to)
	old := *e
	p.reference(to.prog, +1)
	p.reference(e.prog, -1)
	e.prog, e.cookie, e.flags, e.idle, e.hard = to.prog, to.cookie, to.flags, to.idle, to.hard
	e.count, e.created, e.armed, e.used, e.importance = to.count, to.created, to.armed, to.used, to.importance
	if e.rank != to.rank {
		e.sub.unchain(e)
		e.rank = to.rank
		e.sub.chain(e)
		p.tables[e.sub.table].raise(e.sub, e.rank)
	}
	p.timers.schedule(e)
	p.recordRewrite(e, &old)
}

// Tables returns the counters of every table, the label table last.
func (p *Pipeline) Tables() []flow.TableStats {
	stats := make([]flow.TableStats, len(p.tables))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.collect()
	for i := range p.tables {
		t := &p.tables[i]
		stats[i] = flow.TableStats{Table: uint8(i), Entries: t.entries, Lookups: t.lookups, Matches: t.matches}
	}
	return stats
}
