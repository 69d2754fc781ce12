package ofagent

import (
	"slices"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

var roleNames = []string{ofwire.RoleEqual: "equal", ofwire.RoleMaster: "master", ofwire.RoleSlave: "slave"}

var errIsSlave = flow.ErrIsSlave.Because("a controller in the slave role cannot change the switch or send packets")

// roleRequest changes or reads the connection's role.
func (c *conn) roleRequest(xid uint32, m *ofwire.RoleRequest) (err error) {
	a := c.agent
	var reply ofwire.RoleReply
	a.update(func() {
		err = c.takeRole(m)
		reply = ofwire.RoleReply{Role: c.role, Generation: a.lastGeneration(), ShortID: c.shortID}
	})
	if err != nil {
		return err
	}
	a.changed()
	return c.reply(xid, &reply)
}

// lastGeneration is all ones until there has been an election.
func (a *Agent) lastGeneration() uint64 {
	if a.generation == nil {
		return ^uint64(0)
	}
	return *a.generation
}

func (c *conn) takeRole(m *ofwire.RoleRequest) error {
	a := c.agent
	if m.ShortID != 0 && slices.ContainsFunc(a.connections(), func(other *conn) bool { return other != c && other.shortID == m.ShortID }) {
		return flow.ErrControllerIDInUse.Because("another controller has the short id %d", m.ShortID)
	}
	if m.Role > ofwire.RoleEqual && c.codec.Version != ofwire.V10 {
		// Generation ids wrap round: the older of two is the one less than half a turn behind.
		if a.generation != nil && int64(m.Generation-*a.generation) < 0 {
			return flow.ErrStaleRole.Because("generation id %d is older than %d", m.Generation, *a.generation)
		}
		a.generation = new(m.Generation)
	}
	if m.ShortID != 0 && m.ShortID != c.shortID {
		c.shortID = m.ShortID
		a.tellOfController(c.from, c.status(ofwire.ControllerShortID))
	}
	for _, other := range a.connections() {
		if m.Role == ofwire.RoleMaster && other != c && other.role == ofwire.RoleMaster {
			other.depose()
		}
	}
	if m.Role != ofwire.RoleNoChange && m.Role != c.role {
		c.setRole(m.Role)
	}
	return nil
}

// depose makes a master a slave, and tells it so if its version can.
func (c *conn) depose() {
	c.setRole(ofwire.RoleSlave)
	c.locked(func() {
		if c.wants(c.async.RoleStatus, roleTaken) {
			c.post(events, &ofwire.RoleStatus{Role: ofwire.RoleSlave, Generation: c.agent.lastGeneration()})
		}
	})
}

func (c *conn) setRole(role ofwire.Role) {
	c.role = role
	c.slave.Store(role == ofwire.RoleSlave)
	c.agent.tellOfController(c.from, c.status(ofwire.ControllerRole))
}
