package ofwire

import (
	"slices"
	"time"

	"tagway/flow"
)

const (
	flags13 = flow.SendRemoved | flow.CheckOverlap | flow.ResetCounts | flow.NoPacketCounts | flow.NoByteCounts
	flags10 = flow.SendRemoved | flow.CheckOverlap
	// flagEmergency asks for 1.0's emergency table, which later versions dropped.
	flagEmergency = 1 << 2
	// keepCookie in a 1.0 MODIFY leaves the entries' cookies alone, as in Open vSwitch.
	keepCookie = ^uint64(0)
)

func (m *FlowMod) walk(c *coder) {
	if c.old() {
		m.walk10(c)
	} else {
		m.walk13(c)
	}
	if m.Command > flow.DeleteStrict {
		c.fail(flow.ErrBadCommand, "there is no flow-mod command %d", m.Command)
	}
	c.instructions(&m.Instructions, &m.Match)
	if m.Command < flow.Delete {
		set(c, &m.Using, flow.Using{}) // Ryu sends zeros there
	}
}

func (m *FlowMod) walk13(c *coder) {
	num(c, 8, &m.Cookie)
	num(c, 8, &m.CookieMask)
	num(c, 1, &m.Table)
	num(c, 1, &m.Command)
	num(c, 2, &m.IdleTimeout)
	num(c, 2, &m.HardTimeout)
	num(c, 2, &m.Priority)
	num(c, 4, &m.BufferID)
	c.using(&m.Using)
	flags := via(c, 2, m.Flags&flags13)
	set(c, &m.Flags, flags)
	c.pad(2)
	c.match13(&m.Match)
	switch {
	case flags&^flags13 != 0:
		c.fail(flow.ErrBadFlags, "there are no flow-mod flags %#x", uint16(flags&^flags13))
	case m.Table == flow.TableAll && m.Command < flow.Delete:
		c.fail(flow.ErrBadTable, "only a delete can name all tables")
	case m.Command == flow.Add:
		set(c, &m.CookieMask, 0)
	}
}

func (m *FlowMod) walk10(c *coder) {
	jar, given := cookie{m.Cookie, when(m.Command != flow.Add, m.CookieMask)}, m.Cookie
	if m.Command != flow.Add {
		given = keepCookie
	}
	if m.SetCookie {
		given = m.NewCookie
	}
	if !c.reading && (jar.mask != 0 && !c.nicira || !c.TableIDs && m.Table != 0 && m.Table != flow.TableAll) {
		c.lacks(flow.ErrBadTable, "a table number or a cookie mask, without Nicira's extensions")
	}
	if !c.nicira {
		c.match10(&m.Match, &m.Flags)
	}
	num(c, 8, &given)
	table := via(c, 1, when(c.TableIDs, m.Table))
	num(c, 1, &m.Command)
	num(c, 2, &m.IdleTimeout)
	num(c, 2, &m.HardTimeout)
	num(c, 2, &m.Priority)
	num(c, 4, &m.BufferID)
	c.using(&m.Using)
	flags := via(c, 2, m.Flags&flags10)
	if c.nicira {
		l := c.length()
		c.pad(6)
		c.matchNX(l, &m.Match, &jar)
	}
	if c.reading {
		m.refuse10(c, table, flags, jar)
		m.mean10(c, table, flags, jar, given)
	}
}

func (m *FlowMod) refuse10(c *coder, table uint8, flags flow.Flags, jar cookie) {
	switch {
	case table != 0 && !c.TableIDs:
		c.fail(flow.ErrBadCommand, "the command names table %d, but flow_mod_table_id is off", table)
	case flags&^(flags10|flagEmergency) != 0:
		c.fail(flow.ErrBadFlags, "there are no flow-mod flags %#x", uint16(flags&^(flags10|flagEmergency)))
	case flags&flagEmergency != 0 && m.IdleTimeout|m.HardTimeout != 0:
		c.fail(flow.ErrBadTimeout, "an emergency entry cannot time out")
	case flags&flagEmergency != 0:
		c.fail(flow.ErrTableFull, "there is no emergency table")
	case m.Command == flow.Add && jar.mask != 0:
		c.fail(flow.ErrBadMatchLength, "an entry that is being added cannot match on the cookie")
	}
}

// mean10 gives a flow-mod the meaning that it has in OpenFlow 1.0.
func (m *FlowMod) mean10(c *coder, table uint8, flags flow.Flags, jar cookie, given uint64) {
	m.Flags |= flags
	if m.Table = table; !c.TableIDs {
		m.Table = flow.TableAll
	}
	m.Cookie, m.CookieMask = jar.value, jar.mask
	switch m.Command {
	case flow.Add:
		m.Cookie = given
		m.Table = when(m.Table != flow.TableAll, m.Table)
		m.Flags |= flow.ResetCounts
	case flow.Modify, flow.ModifyStrict:
		m.AddIfMissing = true
		m.SetCookie, m.NewCookie = given != keepCookie, when(given != keepCookie, given)
	}
}

// using walks out_port and, in 1.3, out_group.
func (c *coder) using(u *flow.Using) {
	port, group := u.Port|when(u.Port == 0, uint32(flow.PortAny)), u.Group|when(!u.HasGroup, uint32(flow.GroupAny))
	if c.port(&port); !c.old() {
		num(c, 4, &group)
	} else if u.HasGroup {
		c.lacks(flow.ErrBadOutGroup, "out_group")
	}
	hasGroup := group != flow.GroupAny
	set(c, u, flow.Using{Port: when(port != flow.PortAny, port), Group: when(hasGroup, group), HasGroup: hasGroup})
}

func (m *FlowRemoved) walk(c *coder) {
	c.lossy = true
	if c.old() && !c.nicira {
		c.match10(&m.Match, &m.Flags)
	}
	num(c, 8, &m.Cookie)
	num(c, 2, &m.Priority)
	reason := m.Reason
	if c.old() {
		reason = min(reason, flow.RemovedDelete)
	} else if reason > flow.RemovedGroupDelete {
		reason = flow.RemovedDelete
	}
	set(c, &m.Reason, via(c, 1, reason))
	switch {
	case c.nicira:
		set(c, &m.Table, via(c, 1, m.Table+1)-1) // 0 stands for an unknown table
	case c.old():
		c.pad(1)
	default:
		num(c, 1, &m.Table)
	}
	c.age(&m.Age)
	num(c, 2, &m.IdleTimeout)
	switch {
	case c.nicira:
		l := c.length()
		c.count(&m.Count)
		c.matchNX(l, &m.Match, nil)
	case c.old():
		c.pad(2)
		c.count(&m.Count)
	default:
		num(c, 2, &m.HardTimeout)
		c.count(&m.Count)
		c.match13(&m.Match)
	}
}

func (m *FlowStatsRequest) walk(c *coder) {
	set(c, &m.Nicira, c.nicira)
	switch {
	case c.nicira:
		c.using(&m.Using)
		l := c.length()
		num(c, 1, &m.Table)
		c.pad(3)
		jar := cookie{m.Cookie, m.CookieMask}
		c.matchNX(l, &m.Match, &jar)
		set(c, &m.Cookie, jar.value)
		set(c, &m.CookieMask, jar.mask)
	case c.old():
		if m.CookieMask != 0 {
			c.lacks(flow.ErrBadField, "a cookie mask, without Nicira's extensions")
		}
		c.match10(&m.Match, new(flow.Flags))
		num(c, 1, &m.Table)
		c.pad(1)
		c.using(&m.Using)
	default:
		num(c, 1, &m.Table)
		c.pad(3)
		c.using(&m.Using)
		c.pad(4)
		num(c, 8, &m.Cookie)
		num(c, 8, &m.CookieMask)
		c.match13(&m.Match)
	}
}

func (m *AggregateRequest) walk(c *coder) { (*FlowStatsRequest)(m).walk(c) }

func (m *AggregateReply) walk(c *coder) {
	set(c, &m.Nicira, c.nicira)
	c.count(&m.Count)
	num(c, 4, &m.Flows)
	c.pad(4)
}

// tooLong stands in for instructions that no message can hold, so that one
// such entry does not keep the whole table from being read.
var tooLong = flow.Instructions{Apply: []flow.Action{flow.Note{Bytes: "actions too long to show"}}}

func (m *FlowStatsReply) walk(c *coder) {
	c.lossy = true
	if c.reading {
		var flows []*flow.Stats
		parts(c, &m.Part, &flows, func(s **flow.Stats) {
			*s = new(flow.Stats)
			c.flowStats(*s, &(*s).Instructions)
		})
		m.Flows, m.Nicira = slices.Values(flows), c.nicira
		return
	}
	if m.Flows == nil {
		return
	}
	for s := range m.Flows {
		at := len(c.b)
		if c.flowStats(s, &s.Instructions); c.bodyAt+len(c.b)-at > MaxLen {
			c.b = c.b[:at]
			c.flowStats(s, &tooLong)
		}
		if c.spill(at); c.err != nil {
			return
		}
	}
}

func (c *coder) flowStats(s *flow.Stats, does *flow.Instructions) {
	c.record(0, scope{flow.ErrBadLength, "an entry"}, func() {
		c.pad(2)
		num(c, 1, &s.Table)
		c.pad(1)
		if c.old() && !c.nicira {
			c.match10(&s.Match, &s.Flags)
		}
		c.age(&s.Age)
		num(c, 2, &s.Priority)
		num(c, 2, &s.IdleTimeout)
		num(c, 2, &s.HardTimeout)
		var l length
		switch {
		case c.nicira:
			l = c.length()
			// The idle age is one more than the seconds, as 0 means unknown; the hard age is unknown.
			idle := via(c, 2, int(min(s.Idle/time.Second+1, 0xffff)))
			set(c, &s.Idle, time.Duration(max(idle-1, 0))*time.Second)
			c.pad(2)
		case c.old():
			c.pad(6)
		default:
			set(c, &s.Flags, via(c, 2, s.Flags&flags13)&flags13)
			c.pad(4)
		}
		num(c, 8, &s.Cookie)
		c.count(&s.Count)
		if c.nicira {
			c.matchNX(l, &s.Match, nil)
		} else if !c.old() {
			c.match13(&s.Match)
		}
		c.instructions(does, &s.Match)
	})
}
