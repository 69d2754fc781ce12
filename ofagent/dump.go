package ofagent

import (
	"tagway/flow"
	"tagway/internal/format/ofwire"
	"tagway/internal/format/respell"
)

// ofctl returns how to respell dumps for a peer that called the switch, as
// ovs-ofctl does. A controller, which the switch calls, reads what it wrote.
func (c *conn) ofctl() (_ respell.Reader, called bool) {
	switch c.codec.Version {
	case ofwire.V10:
		return respell.Ofctl10, c.from.passive
	case ofwire.V15:
		return respell.Ofctl15, c.from.passive
	}
	return respell.Ofctl13, c.from.passive
}

func (c *conn) dumpFlows(reply *ofwire.FlowStatsReply) ofwire.Message {
	if reader, called := c.ofctl(); called {
		reply.Flows, reply.ForOfctl = reader.Dump(reply.Flows), true
	}
	return reply
}

func (c *conn) dumpGroups(groups []flow.GroupStats) ofwire.Message {
	if reader, called := c.ofctl(); called {
		for i := range groups {
			groups[i].Buckets = reader.Buckets(groups[i].Buckets)
		}
	}
	return &ofwire.GroupDescReply{Groups: groups}
}
