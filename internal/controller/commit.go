package controller

import (
	"slices"

	"tagway/flow"
	"tagway/internal/controller/scheme"
)

// A commit changes many switches without ever leaving a frame on half a path.
// First come the entries that carry frames, then those that put frames on a path,
// and last the removal of what nothing leads to any more, with barriers between.
type commit struct {
	*Controller
	stages   [3][]func()
	barred   [3]map[*datapath]bool // whose barriers end each stage
	old      []*scheme.Plan
	replaced []installed // the paths that routed have left
	routed   []*route
	retiring []*slot
	bundled  bool // each switch gets its share of a stage as one bundle
}

const (
	carrying = iota
	entering
	clearing
)

// installed is a plan that the switches have been given.
type installed struct {
	plan  *scheme.Plan // without its rules, which are in the slots
	slots []*slot
}

func (c *Controller) begin() *commit {
	return &commit{Controller: c, barred: [3]map[*datapath]bool{{}, {}, {}}}
}

func (c *commit) at(stage int, sw *datapath, do func()) {
	c.stages[stage], c.barred[stage][sw] = append(c.stages[stage], do), true
}

// install adds a plan's entries, or shares those that are there.
func (c *commit) install(p *scheme.Plan) installed {
	slots := make([]*slot, 0, len(p.Rules))
	for i := range p.Rules {
		e, sw := &p.Rules[i].Entry, c.switches[p.Rules[i].DPID]
		if sw == nil { // it has left, and the plan will soon be replaced
			continue
		}
		stage := carrying
		if e.Table == scheme.TableIngress {
			stage = entering
		}
		retires := e.Flags&flow.SendRemoved != 0
		if e.IdleTimeout == 0 || stage == entering {
			e.Flags |= flow.SendRemoved
		}
		key := keyOf(e)
		s := sw.slots[key]
		if s == nil {
			s = &slot{sw: sw, key: key}
			sw.slots[key] = s
		}
		s.plans++
		slots = append(slots, s)
		if s.version > 0 && !s.refused && s.holds(e) {
			if s.pending > 0 {
				c.barred[stage][sw] = true
			}
			continue
		}
		if retires {
			s.fed++
			c.retiring = append(c.retiring, s)
		}
		s.Entry, s.refused = *e, false
		s.version++
		s.pending++
		version := s.version
		c.at(stage, sw, func() {
			// Neither a later commit's entry nor one whose path was refused leads anywhere.
			if s.version == version && s.current() && (stage != entering || s.route == nil || s.route.carried()) {
				s.add()
			} else {
				s.pending--
			}
		})
	}
	for _, purge := range p.Purge {
		for _, sw := range c.switches {
			c.at(entering, sw, func() { sw.purge(&purge) })
		}
	}
	p.Rules, p.Purge = nil, nil
	return installed{p, slots}
}

// uninstall takes away the entries of a plan that no other plan needs.
func (c *commit) uninstall(old installed) {
	for _, s := range old.slots {
		if s.plans--; s.plans == 0 && s.Table == scheme.TableIngress {
			c.at(entering, s.sw, s.delete)
		} else if s.plans == 0 {
			c.at(clearing, s.sw, s.delete)
		}
	}
	if old.plan != nil {
		c.old = append(c.old, old.plan)
	}
}

// run carries the commit out. It calls live, if not nil, once the new paths forward.
func (c *commit) run(live func()) {
	c.stage(carrying, func() {
		c.stage(entering, func() {
			for _, s := range c.retiring {
				s.fed--
			}
			slices.Reverse(c.stages[clearing]) // what was added last, and may lead to the rest, goes first
			c.stage(clearing, func() {
				for _, p := range c.old {
					p.Release()
				}
			})
			if live != nil {
				live()
			}
		})
	})
}

func (c *commit) stage(stage int, then func()) {
	if c.bundled {
		for sw := range c.barred[stage] {
			sw.openBundle()
		}
	}
	for _, do := range c.stages[stage] {
		do()
	}
	c.stages[stage] = nil
	waiting := 1
	proceed := func() {
		if waiting--; waiting == 0 {
			then()
		}
	}
	for sw := range c.barred[stage] {
		if b := sw.barrier(); b != nil {
			waiting++
			b.waiters = append(b.waiters, proceed)
		}
	}
	proceed()
}
