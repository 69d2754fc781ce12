package ofwire

import (
	"time"

	"tagway/flow"
)

// OpenFlow 1.5 gives counters as a list like a match, whose headers are of this class.
const classOXS = 0x8002

// A statistic is one item of that list.
type statistic struct {
	field, size uint32
	walk        func()
}

// statistics walks an ofp_stats. It passes over items that it is not given.
func (c *coder) statistics(known ...statistic) {
	n := c.record(2, scope{flow.ErrBadLength, "the statistics"}, func() {
		c.pad(4)
		for i := 0; !c.reading && i < len(known); i++ {
			c.put32(known[i].header())
			known[i].walk()
		}
		for c.reading && c.left() {
			header := c.get32()
			walk := func() { c.pad(int(header & 0xff)) }
			for _, s := range known {
				if s.header() == header {
					walk = s.walk
				}
			}
			walk()
		}
	})
	c.pad(-n & 7)
}

func (s statistic) header() uint32 { return classOXS<<16 | s.field<<9 | s.size }

func (c *coder) duration(field uint32, d *time.Duration) statistic {
	return statistic{field, 8, func() { c.age(d) }}
}

func (c *coder) counter(field uint32, n *uint64) statistic {
	return statistic{field, 8, func() { num(c, 8, n) }}
}

// The fields.
const oxsDuration, oxsIdleTime, oxsFlows, oxsPackets, oxsBytes = 0, 1, 3, 4, 5

func (c *coder) entryStatistics(s *flow.Stats) {
	c.statistics(c.duration(oxsDuration, &s.Age), c.duration(oxsIdleTime, &s.Idle), c.counter(oxsPackets, &s.Packets), c.counter(oxsBytes, &s.Bytes))
}

func (m *AggregateReply) statistics(c *coder) {
	c.statistics(statistic{oxsFlows, 4, func() { num(c, 4, &m.Flows) }}, c.counter(oxsPackets, &m.Packets), c.counter(oxsBytes, &m.Bytes))
}
