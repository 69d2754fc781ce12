package pipeline

import (
	"iter"
	"runtime"
	"slices"
	"time"

	"tagway/flow"
)

// stride is how many entries a long job handles before it lets frames through.
const stride = 256

// breathe lets a waiting worker have the lock, on every stride-th step of a job.
func (p *Pipeline) breathe(step int) {
	if step%stride == stride-1 {
		p.unlocked(runtime.Gosched)
	}
}

// walk yields the entries that agree with m, from those subtables of a table
// (or of all) that wanted picks. It is called with the lock, and lets go of it
// now and then, as its caller may too: entries that come or go meanwhile may
// be missed, and all others are seen once.
func (p *Pipeline) walk(number uint8, m *flow.Match, wanted func(*subtable) bool) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		step := 0
		for i := range p.tables {
			if number != flow.TableAll && int(number) != i {
				continue
			}
			for _, s := range slices.Clone(p.tables[i].subtables) {
				step++
				p.breathe(step)
				if !wanted(s) {
					continue
				}
				if s.mask == *m.Masks() {
					for _, e := range s.sameValue(m) {
						if e.inTable() && !yield(e) {
							return
						}
					}
					continue
				}
				for slot := uint32(0); slot < s.slots.len; slot++ {
					step++
					p.breathe(step)
					if e := *s.slots.at(slot); e != nil && s.agrees(e, m) && !yield(e) {
						return
					}
				}
			}
		}
	}
}

// sameValue returns the entries whose match is m, which has the subtable's mask.
func (s *subtable) sameValue(m *flow.Match) (found []*entry) {
	for e := s.lookup(m.Values()); e != nil; e = e.next {
		if s.agrees(e, m) {
			found = append(found, e)
		}
	}
	return found
}

// pick yields the entries that f picks, under walk's rules.
func (p *Pipeline) pick(f *flow.Filter) iter.Seq[*entry] {
	asSpecific := func(s *subtable) bool {
		for i, bits := range f.Match.Masks() {
			if bits&^s.mask[i] != 0 {
				return false
			}
		}
		return true
	}
	return func(yield func(*entry) bool) {
		for e := range p.walk(f.Table, &f.Match, asSpecific) {
			if e.passes(f) && !yield(e) {
				return
			}
		}
	}
}

// passes applies the parts of a filter that are not about the match.
func (e *entry) passes(f *flow.Filter) bool {
	using := f.Using
	return (e.cookie^f.Cookie)&f.CookieMask == 0 &&
		(using.Port == 0 || using.Port == flow.PortAny || slices.Contains(e.prog.ports, using.Port)) &&
		(!using.HasGroup || slices.Contains(e.prog.groups, using.Group))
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
