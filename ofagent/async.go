package ofagent

import (
	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const invalidTTL = 1 << flow.PacketInInvalidTTL

// The reasons for a role status, and for showing a controller another's request.
const (
	roleTaken       = 0
	forwardGroupMod = 0
	forwardMeterMod = 1
)

// everyEvent returns all the reasons that a version has.
func everyEvent(v ofwire.Version) ofwire.SetAsync {
	first := func(n int) [2]uint32 { return [2]uint32{1<<n - 1, 1<<n - 1} }
	all := ofwire.SetAsync{PacketIn: first(3), PortStatus: first(3), FlowRemoved: first(4)}
	if v >= ofwire.V14 {
		const vacancy = 1<<ofwire.VacancyDown | 1<<ofwire.VacancyUp
		all.PacketIn, all.FlowRemoved = first(6), first(6)
		all.RoleStatus, all.TableStatus, all.RequestForward = first(3), [2]uint32{vacancy, vacancy}, first(2)
	}
	if v >= ofwire.V15 {
		all.FlowStats, all.ControllerStatus = first(2), first(7)
	}
	return all
}

// defaultAsync is the specification's: all that happens in the switch but
// invalid TTLs, and for a slave only what happens to ports and to its role.
func defaultAsync(v ofwire.Version) ofwire.SetAsync {
	all := everyEvent(v)
	return ofwire.SetAsync{
		PacketIn: [2]uint32{all.PacketIn[0] &^ invalidTTL}, FlowRemoved: [2]uint32{all.FlowRemoved[0]},
		TableStatus: [2]uint32{all.TableStatus[0]}, FlowStats: [2]uint32{all.FlowStats[0]},
		PortStatus: all.PortStatus, RoleStatus: all.RoleStatus,
	}
}

// setAsync takes the masks that m has. Bits that name no reason mean nothing.
func (c *conn) setAsync(m *ofwire.SetAsync) {
	every := everyEvent(c.codec.Version)
	given, known := m.Masks(), every.Masks()
	c.set(func() {
		for i, mask := range c.async.Masks() {
			if m.Keep>>i&1 == 0 {
				*mask = *given[i] & *known[i]
			}
		}
		c.subscribed = true
	})
}

// wants reports whether the peer has asked for a reason under one of its
// async masks. The caller holds the lock.
func (c *conn) wants(masks [2]uint32, reason uint8) bool {
	mask := masks[0]
	if c.slave.Load() {
		mask = masks[1]
	}
	return c.subscribed && c.from.kind != kindSnoop && mask>>reason&1 != 0
}

// tell posts an event to those connections but one that want it. masks picks its kind.
func (a *Agent) tell(except *conn, m ofwire.Message, reason uint8, masks func(*ofwire.SetAsync) [2]uint32) {
	for _, c := range a.connections() {
		c.locked(func() {
			if c != except && c.wants(masks(&c.async), reason) {
				c.post(events, m)
			}
		})
	}
}
