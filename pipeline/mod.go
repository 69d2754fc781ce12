package pipeline

import (
	"iter"
	"slices"
	"time"

	"tagway/flow"
)

// Apply makes one change to the tables. The pipeline keeps m's actions.
func (p *Pipeline) Apply(m *flow.Mod, now time.Time) error {
	return p.change(now, func(c *change) error {
		prog, err := p.prepare(m)
		if err != nil {
			return err
		}
		return c.apply(m, prog)
	})
}

// ApplyAll makes all the changes in order, or none; failed is then the index
// of the one that was refused, or that came with an error. All are checked
// before the first is made. Only a refusal that depends on the tables (they are
// full, or an overlap) has to be undone, which traffic may see.
func (p *Pipeline) ApplyAll(mods iter.Seq2[*flow.Mod, error], now time.Time) (failed int, err error) {
	// A Mod is large, and there may be a million: an Add waits as the entry
	// that it will be.
	type waiting struct {
		mod   *flow.Mod
		prog  *program
		entry *entry
		mask  *flow.Key
		table uint8
	}
	var queue paged[waiting]
	masks := map[flow.Key]*flow.Key{}
	for m, err := range mods {
		var w waiting
		if err == nil {
			p.mu.Lock()
			w.prog, err = p.prepare(m)
			p.mu.Unlock()
		}
		if err != nil {
			return int(queue.len), err
		}
		if m.Command == flow.Add {
			if masks[m.Match.Mask] == nil {
				masks[m.Match.Mask] = new(m.Match.Mask)
			}
			w.entry, w.mask, w.table = newEntry(&m.Entry, w.prog), masks[m.Match.Mask], m.Table
		} else {
			w.mod = new(*m)
		}
		queue.push(w)
	}
	err = p.change(now, func(c *change) (err error) {
		c.undoable = true
		for i := range queue.len {
			p.breathe(int(i))
			if w := queue.at(i); w.mod != nil {
				err = c.apply(w.mod, w.prog)
			} else {
				m := flow.Match{Mask: *w.mask}
				w.entry.value(w.mask, &m.Value)
				err = c.add(w.table, &m, w.entry)
			}
			if err != nil {
				failed = int(i)
				return err
			}
		}
		return nil
	})
	return failed, err
}

// prepare checks a mod, and compiles its instructions if it has any.
func (p *Pipeline) prepare(m *flow.Mod) (*program, error) {
	if err := checkMod(m); err != nil || m.Command >= flow.Delete {
		return nil, err
	}
	prog, err := p.programs.compile(&m.Instructions)
	if err != nil {
		return nil, err
	}
	if m.Table != flow.TableAll {
		err = checkNext(&m.Instructions, m.Table)
	}
	if err == nil {
		err = checkPrerequisites(&m.Instructions, &m.Match)
	}
	if err == nil {
		err = p.checkReferences(prog)
	}
	return prog, err
}

// A change is one call's work on the tables.
type change struct {
	*Pipeline
	now      time.Duration
	removed  []removal
	undoable bool
	undo     []undo
}

// An undo is what an entry was before a change: nil if it was not there.
type undo struct {
	entry, was *entry
	removed    bool
}

type removal struct {
	entry  *entry
	reason flow.RemovedReason
}

// change runs do with both locks, and then tells of the entries that it removed.
func (p *Pipeline) change(now time.Time, do func(*change) error) error {
	c := change{Pipeline: p, now: p.clock(now)}
	err := func() error {
		p.changing.Lock()
		defer p.changing.Unlock()
		p.mu.Lock()
		defer p.mu.Unlock()
		err := do(&c)
		if err != nil {
			c.rollBack()
		}
		return err
	}()
	if err == nil {
		c.announce()
	}
	return err
}

func (c *change) announce() {
	if len(c.removed) == 0 || c.options.Removed == nil {
		return
	}
	var removed flow.Removed
	for _, r := range c.removed {
		r.entry.stats(&removed.Stats, c.now)
		removed.Reason = r.reason
		c.options.Removed(&removed)
	}
}

func (c *change) rollBack() {
	for i, u := range slices.Backward(c.undo) {
		c.breathe(i)
		switch e := u.entry; {
		case u.removed:
			m := flow.Match{Mask: e.sub.mask}
			e.value(&m.Mask, &m.Value)
			if learnt := c.tables[e.sub.table].find(&m, e.priority()); learnt != nil {
				c.unlink(learnt)
			}
			e.due = 0
			c.link(e.sub.table, &m, e)
		case !e.inTable(): // it timed out meanwhile
		case u.was == nil:
			c.unlink(e)
		default:
			c.rewrite(e, u.was)
		}
	}
}

func (c *change) remember(u undo) {
	if c.undoable {
		c.undo = append(c.undo, u)
	}
}

func (c *change) apply(m *flow.Mod, prog *program) error {
	if m.Command == flow.Add {
		return c.add(m.Table, &m.Match, newEntry(&m.Entry, prog))
	}
	picked := c.picked(m)
	if m.Command >= flow.Delete {
		c.removeAll(picked, flow.RemovedDelete)
		return nil
	}
	if len(picked) > 0 || !m.AddIfMissing || m.CookieMask != 0 {
		return c.modify(picked, m, prog)
	}
	added := flow.Mod{Command: flow.Add, Entry: m.Entry}
	if added.Table == flow.TableAll {
		added.Table = 0
	}
	if m.SetCookie {
		added.Cookie = m.NewCookie
	}
	if _, err := c.prepare(&added); err != nil {
		return err
	}
	return c.apply(&added, prog)
}

// picked returns the entries that a Modify or Delete is about.
func (c *change) picked(m *flow.Mod) (picked []*entry) {
	f := flow.Filter{Table: m.Table, Match: m.Match, Cookie: m.Cookie, CookieMask: m.CookieMask}
	if m.Command >= flow.Delete {
		f.Using = m.Using
	}
	if m.Command == flow.Modify || m.Command == flow.Delete {
		return slices.Collect(c.pick(&f))
	}
	for i := range c.tables {
		if m.Table == flow.TableAll || int(m.Table) == i {
			if e := c.tables[i].find(&m.Match, m.Priority); e != nil && e.passes(&f) {
				picked = append(picked, e)
			}
		}
	}
	return picked
}

func (c *change) add(table uint8, m *flow.Match, e *entry) error {
	if err := c.checkReferences(e.prog); err != nil {
		return err
	}
	if e.flags&flow.CheckOverlap != 0 {
		for other := range c.walk(table, m, func(s *subtable) bool { return s.top >= e.rank }) {
			if other.rank == e.rank {
				return flow.ErrOverlap.Because("an entry of priority %d in table %d matches some of the same packets", e.priority(), table)
			}
		}
	}
	if old := c.tables[table].find(m, e.priority()); old != nil {
		e.created, e.armed, e.used = c.now, c.now, c.now
		if e.flags&flow.ResetCounts == 0 {
			e.count = old.count
		}
		c.replace(old, e)
		return nil
	}
	if c.full() {
		return flow.ErrTableFull.Because("the switch holds its limit of %d entries", c.options.MaxEntries)
	}
	c.insert(table, m, e, c.now)
	c.remember(undo{entry: e})
	return nil
}

func (c *change) modify(picked []*entry, m *flow.Mod, prog *program) error {
	if err := c.checkReferences(prog); err != nil {
		return err
	}
	if len(picked) > 0 { // they are in table order, and the last table is the most restricted
		if err := checkNext(&m.Instructions, picked[len(picked)-1].sub.table); err != nil {
			return err
		}
	}
	for i, e := range picked {
		if c.breathe(i); !e.inTable() {
			continue
		}
		to := *e
		to.prog = prog
		if m.SetCookie {
			to.cookie = m.NewCookie
		}
		if m.Flags&flow.ResetCounts != 0 {
			to.count = flow.Count{}
		}
		c.replace(e, &to)
	}
	return nil
}

func (c *change) replace(e, to *entry) {
	if c.undoable {
		c.remember(undo{entry: e, was: new(*e)})
	}
	c.rewrite(e, to)
}

func (c *change) removeAll(entries []*entry, reason flow.RemovedReason) {
	for i, e := range entries {
		if c.breathe(i); e.inTable() {
			c.remove(e, reason)
		}
	}
}

func (c *change) remove(e *entry, reason flow.RemovedReason) {
	c.unlink(e)
	c.remember(undo{entry: e, removed: true})
	if e.flags&flow.SendRemoved != 0 {
		c.removed = append(c.removed, removal{e, reason})
	}
}

// removeUsers removes the entries that uses picks, until *users is zero:
// insert_flow may add more while the lock is let go.
func (c *change) removeUsers(users *int, uses func(*program) bool, reason flow.RemovedReason) {
	for *users > 0 {
		for e := range c.pick(&flow.Filter{Table: flow.TableAll}) {
			if uses(e.prog) {
				c.remove(e, reason)
			}
		}
	}
}

// checkReferences refuses a program that uses a group or meter which does not exist.
func (p *Pipeline) checkReferences(prog *program) error {
	if id := prog.source.Meter; id != 0 && p.meters[id] == nil {
		return flow.ErrUnknownMeter.Because("there is no meter %d: add it first", id)
	}
	for _, id := range prog.groups {
		if p.groups[id] == nil {
			return flow.ErrBadOutGroup.Because("there is no group %d: add it first", id)
		}
	}
	return nil
}

// reference counts an entry with this program in or out of its groups and meter.
func (p *Pipeline) reference(prog *program, n int) {
	if id := prog.source.Meter; id != 0 {
		p.meters[id].entries += n
	}
	for _, id := range prog.groups {
		p.groups[id].entries += n
	}
}
