package pipeline

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"tagway/flow"
)

// Limits on groups, and on the buckets of one.
const (
	MaxGroups  = 65536
	MaxBuckets = 4096
)

type group struct {
	flow.Group
	buckets []bucket
	uses    []uint32 // the groups that its buckets hand packets to
	meters  []uint32
	count   flow.Count
	created time.Duration
	// How many entries and how many groups use it.
	entries, parents int
}

type bucket struct {
	flow.Bucket
	actions actionSet
	port    uint32 // the real port that it outputs to, or 0
	count   flow.Count
}

func (b bucket) resubmits() bool {
	return slices.ContainsFunc(b.actions, func(o *op) bool { return o.place == placeResubmit })
}

// AddGroup adds a group. A bucket's actions are an action set, as OpenFlow has it.
func (p *Pipeline) AddGroup(from flow.Group, now time.Time) error {
	return p.Change(now, func(tx *Tx) error { return tx.AddGroup(from) })
}

// ModifyGroup replaces a group's type and buckets. Its own counters go on.
func (p *Pipeline) ModifyGroup(from flow.Group) error {
	return p.Change(p.epoch, func(tx *Tx) error { return tx.ModifyGroup(from) })
}

// DeleteGroup deletes a group, or all for flow.GroupAll, and the entries that
// use it. A group that does not exist is no error.
func (p *Pipeline) DeleteGroup(id uint32, now time.Time) error {
	return p.Change(now, func(tx *Tx) error { return tx.DeleteGroup(id) })
}

// AddGroup adds a group.
func (tx *Tx) AddGroup(from flow.Group) error {
	c := tx.c
	g, err := compileGroup(from)
	switch {
	case err != nil:
		return err
	case c.groups[g.ID] != nil:
		return flow.ErrGroupExists.Because("group %d exists already", g.ID)
	case len(c.groups) >= MaxGroups:
		return flow.ErrOutOfGroups.Because("the switch holds its limit of %d groups", MaxGroups)
	}
	g.created = c.now
	return c.putGroup(g)
}

// ModifyGroup replaces a group's type and buckets.
func (tx *Tx) ModifyGroup(from flow.Group) error {
	g, err := compileGroup(from)
	if err != nil {
		return err
	}
	old := tx.c.groups[g.ID]
	if old == nil {
		return flow.ErrUnknownGroup.Because("there is no group %d to modify", g.ID)
	}
	tx.c.revokeGroups()
	g.count, g.created, g.entries, g.parents = old.count, old.created, old.entries, old.parents
	return tx.c.putGroup(g)
}

// DeleteGroup deletes a group, or all, and the entries that use it.
func (tx *Tx) DeleteGroup(id uint32) error {
	c := tx.c
	if id == flow.GroupAll {
		all := c.groups
		for _, g := range all {
			c.removeUsers(&g.entries, usersOfGroup(g.ID), flow.RemovedGroupDelete)
		}
		c.groups = map[uint32]*group{}
		c.onFailure(func() { c.groups = all })
		return nil
	}
	g := c.groups[id]
	if g == nil {
		return checkGroupID(id)
	}
	if g.parents > 0 {
		return flow.ErrChainedGroup.Because("another group hands packets to group %d: change that one first", id)
	}
	c.removeUsers(&g.entries, usersOfGroup(id), flow.RemovedGroupDelete)
	c.setGroup(id, nil)
	c.onFailure(func() { c.setGroup(id, g) })
	return nil
}

func usersOfGroup(id uint32) *query {
	return &query{Filter: flow.Filter{Using: flow.Using{Group: id, HasGroup: true}}}
}

// Groups returns a group, or all for flow.GroupAll. They are in order, except
// that each comes after those that it leads to, as it must to be added again.
func (p *Pipeline) Groups(id uint32, now time.Time) (ordered []flow.GroupStats) {
	stats, ids, uses := p.groupsByID(id, now)
	for _, i := range usedFirst(ids, uses) {
		ordered = append(ordered, stats[i])
	}
	return ordered
}

func (p *Pipeline) groupsByID(id uint32, now time.Time) (stats []flow.GroupStats, ids []uint32, uses [][]uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.collect()
	for i, id := range pickIDs(p, p.groups, id, id == flow.GroupAll) {
		p.breathe(i)
		if g := p.groups[id]; g != nil {
			s := flow.GroupStats{Group: g.Group, Count: g.count, References: g.entries + g.parents, Age: p.clock(now) - g.created}
			for i := range g.buckets {
				s.BucketCounts = append(s.BucketCounts, g.buckets[i].count)
			}
			stats, ids, uses = append(stats, s), append(ids, id), append(uses, g.uses)
		}
	}
	return stats, ids, uses
}

// pickIDs returns id, or all the keys of m in order. It lets go of the lock to sort.
func pickIDs[T any](p *Pipeline, m map[uint32]T, id uint32, all bool) []uint32 {
	if !all {
		return []uint32{id}
	}
	ids := slices.Collect(maps.Keys(m))
	p.unlocked(func() { slices.Sort(ids) })
	return ids
}

func checkGroupID(id uint32) error {
	if id > flow.GroupMax {
		return flow.ErrInvalidGroup.Because("group numbers end at %d", uint32(flow.GroupMax))
	}
	return nil
}

func compileGroup(from flow.Group) (*group, error) {
	switch err := cmp.Or(checkGroupID(from.ID), checkBucketIDs(&from), checkSelection(&from)); {
	case err != nil:
		return nil, err
	case from.Type > flow.GroupTypeFailover:
		return nil, flow.ErrBadGroupType.Because("there is no group type %d", from.Type)
	case from.Type == flow.GroupTypeIndirect && len(from.Buckets) != 1:
		return nil, flow.ErrInvalidGroup.Because("an indirect group has one bucket, not %d", len(from.Buckets))
	case len(from.Buckets) > MaxBuckets:
		return nil, flow.ErrOutOfBuckets.Because("a group can have at most %d buckets", MaxBuckets)
	}
	g := &group{Group: from}
	for i, b := range from.Buckets {
		watchesPort := validPort(b.WatchPort) || b.WatchPort == flow.PortController
		if from.Type == flow.GroupTypeFailover && !watchesPort && b.WatchGroup > flow.GroupMax {
			return nil, flow.ErrBadWatch.Because("bucket %d of a fast-failover group needs a watch_port or a watch_group", i)
		}
		prog := program{groups: g.uses, meters: g.meters}
		ops, err := prog.compileSet(b.Actions)
		if err != nil {
			return nil, err
		}
		compiled := bucket{Bucket: b}
		if !compiled.actions.write(ops) {
			return nil, flow.ErrTooManyActions.Because("bucket %d has more than %d actions", i, maxActionSet)
		}
		if len(prog.ports) == 1 && validPort(prog.ports[0]) {
			compiled.port = prog.ports[0]
		}
		g.buckets, g.uses, g.meters = append(g.buckets, compiled), prog.groups, prog.meters
	}
	return g, nil
}

func (c *change) putGroup(g *group) error {
	// No chain leads to a group that no other uses, so adding stays cheap.
	if slices.Contains(g.uses, g.ID) || g.parents > 0 && c.reaches(g, g.ID, map[uint32]bool{}) {
		return flow.ErrGroupLoop.Because("group %d would lead back to itself", g.ID)
	}
	if err := c.checkReferences(&program{groups: g.uses, meters: g.meters}); err != nil {
		return err
	}
	old := c.groups[g.ID]
	c.setGroup(g.ID, g)
	c.onFailure(func() { c.setGroup(g.ID, old) })
	return nil
}

// setGroup makes g, which may be nil, the group of this id.
func (p *Pipeline) setGroup(id uint32, g *group) {
	p.revokeGroups()
	if old := p.groups[id]; old != nil {
		p.adopt(old, -1)
		delete(p.groups, id)
	}
	if g != nil {
		p.groups[id] = g
		p.adopt(g, +1)
		p.bucketsResubmit = p.bucketsResubmit || slices.ContainsFunc(g.buckets, bucket.resubmits)
	}
}

// reaches reports whether g hands packets to the target, through any chain.
func (p *Pipeline) reaches(g *group, target uint32, seen map[uint32]bool) bool {
	for _, id := range g.uses {
		if id == target {
			return true
		}
		if next := p.groups[id]; next != nil && !seen[id] {
			if seen[id] = true; p.reaches(next, target, seen) {
				return true
			}
		}
	}
	return false
}

func (p *Pipeline) adopt(g *group, n int) {
	for _, id := range g.uses {
		p.groups[id].parents += n
	}
}
