package ofwire

import "tagway/flow"

// In 1.0, Nicira's group messages have OpenFlow 1.5's layout around 1.0's actions.

func (m *GroupMod) walk(c *coder) {
	if num(c, 2, &m.Command); m.Command > Delete {
		c.fail(flow.ErrBadGroupCommand, "group-mod command %d is not supported: only add, modify and delete are", m.Command)
	}
	c.group(&m.Group, 0xffffffff) // the command is for all buckets
	if m.Type > flow.GroupTypeFailover && m.Command != Delete {
		c.fail(flow.ErrBadGroupType, "there is no group type %d", m.Type)
	}
}

// group walks a group from its type on. Nicira's form has a word to spare, which is given.
func (c *coder) group(g *flow.Group, spare uint32) {
	num(c, 1, &g.Type)
	c.pad(1)
	num(c, 4, &g.ID)
	if !c.nicira {
		list(c, &g.Buckets, c.bucket)
		return
	}
	l := c.length()
	c.pad(2)
	via(c, 4, spare)
	c.counted(l, scope{flow.ErrBadBucket, "the bucket list"}, func() {
		id := 0
		list(c, &g.Buckets, func(b *flow.Bucket) {
			c.bucketNX(b, id, g.Type)
			id++
		})
	})
	if c.reading && c.left() {
		c.fail(flow.ErrBadGroupType, "a group's selection_method is not supported")
	}
}

var bucketScope = scope{flow.ErrBadBucket, "a bucket"}

func (c *coder) bucket(b *flow.Bucket) {
	c.record(0, bucketScope, func() {
		c.pad(2)
		num(c, 2, &b.Weight)
		num(c, 4, &b.WatchPort)
		num(c, 4, &b.WatchGroup)
		c.pad(4)
		c.actions(&b.Actions, nil)
	})
}

func (c *coder) bucketNX(b *flow.Bucket, id int, typ flow.GroupType) {
	const weight, watchPort, watchGroup = 0, 1, 2
	unsaid := flow.Bucket{Weight: when(typ == flow.GroupTypeSelect, uint16(1)), WatchPort: flow.PortAny, WatchGroup: flow.GroupAny}
	property := func(typ int) {
		n := c.record(2, bucketScope, func() {
			num(c, 2, &typ)
			switch c.pad(2); typ {
			case weight:
				num(c, 2, &b.Weight)
				c.pad(2)
			case watchPort:
				num(c, 4, &b.WatchPort)
			case watchGroup:
				num(c, 4, &b.WatchGroup)
			default:
				c.fail(flow.ErrBadBucket, "a bucket has no property %d", typ)
			}
		})
		c.pad(-n & 7)
	}
	c.record(0, bucketScope, func() {
		set(c, b, unsaid)
		c.pad(2)
		l := c.length()
		via(c, 4, id)
		c.counted(l, bucketScope, func() { c.actions(&b.Actions, nil) })
		for typ, differs := range []bool{b.Weight != unsaid.Weight, b.WatchPort != flow.PortAny, b.WatchGroup != flow.GroupAny} {
			if differs {
				property(typ)
			}
		}
		for c.reading && c.left() {
			property(0)
		}
	})
}

func (m *GroupStatsRequest) walk(c *coder) {
	num(c, 4, &m.Group)
	c.pad(4)
}

var groupScope = scope{flow.ErrBadLength, "a group"}

func (m *GroupStatsReply) walk(c *coder) {
	parts(c, &m.Part, &m.Groups, func(g *flow.GroupStats) {
		c.record(0, groupScope, func() {
			c.pad(4)
			num(c, 4, &g.ID)
			num(c, 4, &g.References)
			c.pad(4)
			c.count(&g.Count)
			c.age(&g.Age)
			list(c, &g.BucketCounts, c.count)
		})
	})
}

func (m *GroupDescRequest) walk(c *coder) {
	if c.nicira {
		(*GroupStatsRequest)(m).walk(c)
	} else {
		set(c, &m.Group, flow.GroupAll)
	}
}

func (m *GroupDescReply) walk(c *coder) {
	c.lossy = true
	parts(c, &m.Part, &m.Groups, func(g *flow.GroupStats) {
		c.record(0, groupScope, func() {
			c.pad(2)
			c.group(&g.Group, 0)
		})
	})
}

func (m *GroupFeaturesReply) walk(c *coder) {
	const types = 4
	via(c, 4, 1<<types-1)
	via(c, 4, 0xf) // weights, liveness, chaining and its checks
	for range types {
		num(c, 4, &m.MaxGroups)
	}
	actions := uint32(1<<12 - 1)
	if !c.old() {
		actions = 0
		for _, typ := range actions13 {
			actions |= 1 << typ
		}
	}
	for range types {
		via(c, 4, actions)
	}
}
