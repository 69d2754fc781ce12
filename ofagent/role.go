package ofagent

import (
	"tagway/flow"
	"tagway/internal/format/ofwire"
)

var roleNames = map[ofwire.Role]string{ofwire.RoleEqual: "equal", ofwire.RoleMaster: "master", ofwire.RoleSlave: "slave"}

var errIsSlave = flow.ErrIsSlave.Because("a controller in the slave role cannot change the switch or send packets")

// roleRequest changes or reads the connection's role.
func (c *conn) roleRequest(xid uint32, m *ofwire.RoleRequest) (err error) {
	a := c.agent
	reply := ofwire.RoleReply{Generation: ^uint64(0)} // all ones until there has been an election
	a.update(func() {
		err = c.takeRole(m)
		if reply.Role = c.role; a.generation != nil {
			reply.Generation = *a.generation
		}
	})
	if err != nil {
		return err
	}
	a.changed()
	return c.reply(xid, &reply)
}

func (c *conn) takeRole(m *ofwire.RoleRequest) error {
	a := c.agent
	switch {
	case m.Role == ofwire.RoleNoChange:
		return nil
	case m.Role != ofwire.RoleEqual && c.codec.Version != ofwire.V10:
		// Generation ids wrap round: the older of two is the one less than half a turn behind.
		if a.generation != nil && int64(m.Generation-*a.generation) < 0 {
			return flow.ErrStaleRole.Because("generation id %d is older than %d", m.Generation, *a.generation)
		}
		a.generation = new(m.Generation)
	}
	for _, other := range a.connections() {
		if m.Role == ofwire.RoleMaster && other != c && other.role == ofwire.RoleMaster {
			other.setRole(ofwire.RoleSlave)
		}
	}
	c.setRole(m.Role)
	return nil
}

func (c *conn) setRole(role ofwire.Role) {
	c.role = role
	c.slave.Store(role == ofwire.RoleSlave)
}
