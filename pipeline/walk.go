package pipeline

import (
	"iter"
	"time"

	"tagway/flow"
)

// walk yields the entries of a table that q picks, and counts those that it
// looks at. It is called with the lock, and lets go of it now and then, as its
// caller may too: entries that come or go meanwhile may be missed, and all
// others are seen once.
func (p *Pipeline) walk(t *table, q *query, looked *int) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		offer := func(e *entry) bool {
			*looked++
			ok := e == nil || !e.inTable() || !q.picks(e) || yield(e)
			p.breathe(*looked)
			return ok
		}
		for _, s := range p.subtables(t) {
			switch offer(nil); {
			case s.len() == 0 || !q.mayPickFrom(s):
			case s.within(q.region().Masks()):
				for _, e := range t.sameMatch(s, q.region().Values()) {
					if !offer(e) {
						return
					}
				}
			default:
				for slot := uint32(0); slot < s.slots.len; slot++ {
					if !offer(*s.slots.at(slot)) {
						return
					}
				}
			}
		}
	}
}

// pick yields the entries that f picks, under walk's rules.
func (p *Pipeline) pick(f *flow.Filter) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		q, looked := query{Filter: *f}, 0
		for t := range p.tablesOf(f.Table) {
			for e := range p.walk(t, &q, &looked) {
				if !yield(e) {
					return
				}
			}
		}
	}
}

// Flows yields the entries that f picks, table by table. Forwarding goes on
// meanwhile, and the loop's body may call the pipeline. The Stats is reused
// between steps, and its actions are read-only.
func (p *Pipeline) Flows(f *flow.Filter, now time.Time) iter.Seq[*flow.Stats] {
	return func(yield func(*flow.Stats) bool) {
		var stats flow.Stats
		at := p.clock(now)
		copies := make([]entry, 0, stride/4)
		flush := func() bool {
			for i := range copies {
				if copies[i].stats(&stats, at); !yield(&stats) {
					return false
				}
			}
			copies = copies[:0]
			return true
		}
		p.mu.Lock()
		p.collect()
		for e := range p.pick(f) {
			if copies = append(copies, *e); len(copies) == cap(copies) {
				p.mu.Unlock()
				if !flush() {
					return
				}
				p.mu.Lock()
			}
		}
		p.mu.Unlock()
		flush()
	}
}
